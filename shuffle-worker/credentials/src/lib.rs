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
pub const EXECUTOR_NAME: &str = "executor.shufflejob.invalid";
/// The names of the files in a directory of credentials, in the order of [`Credentials::contents`].
pub const FILES: [&str; 3] = ["ca.crt", "tls.crt", "tls.key"];

/// One identity, in PEM.
#[derive(Clone)]
pub struct Credentials {
    pub authority: String,
    pub certificate: String,
    pub key: String,
}

pub struct RunCredentials {
    pub driver: Credentials,
    pub executor: Credentials,
}

impl RunCredentials {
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
    pub fn contents(&self) -> [&str; 3] {
        [&self.authority, &self.certificate, &self.key]
    }

    pub fn load(directory: &Path) -> io::Result<Self> {
        let [authority, certificate, key] = FILES.map(|file| fs::read_to_string(directory.join(file)));
        Ok(Self { authority: authority?, certificate: certificate?, key: key? })
    }

    pub fn save(&self, directory: &Path) -> io::Result<()> {
        fs::create_dir_all(directory)?;
        FILES.into_iter().zip(self.contents()).try_for_each(|(file, content)| {
            OpenOptions::new()
                .write(true)
                .create_new(true)
                .mode(0o600)
                .open(directory.join(file))?
                .write_all(content.as_bytes())
        })
    }
}
