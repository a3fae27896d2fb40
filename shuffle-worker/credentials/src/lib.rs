//! The certificates of one run. Its authority signs two identities and is then thrown away, so no third can be made.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, ExtendedKeyUsagePurpose, IsCa, KeyPair,
    KeyUsagePurpose,
};

/// The name in the driver's certificate. Executors take orders from no other.
pub const DRIVER_NAME: &str = "driver.shufflejob.invalid";
/// The name in the certificate that a run's executors share.
pub const EXECUTOR_NAME: &str = "executor.shufflejob.invalid";
/// The names of the files in a directory of credentials, in the order of [`Credentials::contents`].
pub const FILES: [&str; 3] = ["ca.crt", "tls.crt", "tls.key"];

/// One identity, in PEM.
#[derive(Clone)]
pub struct Credentials {
    /// The certificate of the run's authority.
    pub authority: String,
    /// This identity's certificate.
    pub certificate: String,
    /// This identity's private key.
    pub key: String,
}

/// The two identities of a run.
pub struct RunCredentials {
    /// For the driver.
    pub driver: Credentials,
    /// For all executors.
    pub executor: Credentials,
}

impl RunCredentials {
    /// Makes a new authority, and has it sign both identities.
    pub fn generate() -> Result<Self, rcgen::Error> {
        let mut authority = CertificateParams::default();
        authority.distinguished_name.push(DnType::CommonName, "ShuffleJob run");
        authority.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        authority.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        let authority = CertifiedIssuer::self_signed(authority, KeyPair::generate()?)?;
        let issue = |name: &str| {
            let mut identity = CertificateParams::new([name.to_owned()])?;
            identity.distinguished_name.push(DnType::CommonName, name);
            identity.extended_key_usages =
                vec![ExtendedKeyUsagePurpose::ServerAuth, ExtendedKeyUsagePurpose::ClientAuth];
            let key = KeyPair::generate()?;
            let certificate = identity.signed_by(&key, &authority)?.pem();
            Ok(Credentials { authority: authority.pem(), certificate, key: key.serialize_pem() })
        };
        Ok(Self { driver: issue(DRIVER_NAME)?, executor: issue(EXECUTOR_NAME)? })
    }
}

impl Credentials {
    /// What goes in each of the [`FILES`].
    pub fn contents(&self) -> [&str; 3] {
        [&self.authority, &self.certificate, &self.key]
    }

    /// Reads the [`FILES`] in a directory.
    pub fn load(directory: &Path) -> io::Result<Self> {
        let [authority, certificate, key] = FILES.map(|file| fs::read_to_string(directory.join(file)));
        Ok(Self { authority: authority?, certificate: certificate?, key: key? })
    }

    /// Writes the [`FILES`], for their owner alone. It is an error if one exists.
    pub fn save(&self, directory: &Path) -> io::Result<()> {
        fs::create_dir_all(directory)?;
        for (name, content) in FILES.into_iter().zip(self.contents()) {
            let mut file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(directory.join(name))?;
            file.write_all(content.as_bytes())?;
        }
        Ok(())
    }
}
