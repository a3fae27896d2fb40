//! Against a server on loopback that gives the answers which other servers are known to give.
#![allow(clippy::unwrap_used, reason = "a failed step should fail its test")]

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpListener;
use std::sync::Arc;
use std::time::Duration;

use futures::{StreamExt, TryStreamExt};
use object_store::{ObjectStoreExt, PutMode, UpdateVersion};
use parking_lot::Mutex;
use shuffle_core::{Buckets, Outage};
use shuffle_s3::{S3Buckets, S3Settings};

struct Server {
    endpoint: String,
    /// The line and headers of each request, in lower case.
    requests: Arc<Mutex<Vec<String>>>,
}

fn answer(status: u16, headers: &str, body: &str) -> String {
    format!(
        "HTTP/1.1 {status} X\r\nConnection: close\r\nETag: \"e\"\r\n{headers}Content-Length: {}\r\n\r\n{body}",
        body.len()
    )
}

fn error(status: u16, code: &str, message: &str) -> String {
    answer(status, "", &format!("<Error><Code>{code}</Code><Message>{message}</Message></Error>"))
}

fn exchange(mut stream: impl Read + Write, respond: impl FnOnce(String) -> String) -> std::io::Result<()> {
    let mut reader = BufReader::new(&mut stream);
    let mut head = String::new();
    while reader.read_line(&mut head)? > "\r\n".len() {}
    let head = head.to_lowercase();
    let length = head.lines().find_map(|line| line.strip_prefix("content-length: ")?.parse().ok());
    reader.read_exact(&mut vec![0; length.unwrap_or(0)])?;
    stream.write_all(respond(head).as_bytes())?;
    stream.flush()
}

impl Server {
    fn start(respond: impl Fn(&str) -> String + Send + Sync + 'static) -> Self {
        Self::start_with(None, respond)
    }

    fn start_with(
        tls: Option<Arc<rustls::ServerConfig>>,
        respond: impl Fn(&str) -> String + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let endpoint = format!("http{}://{}", if tls.is_some() { "s" } else { "" }, listener.local_addr().unwrap());
        let requests = Arc::new(Mutex::new(Vec::new()));
        let seen = Arc::clone(&requests);
        let respond = Arc::new(move |head: String| {
            seen.lock().push(head.clone());
            respond(&head)
        });
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let (tls, respond) = (tls.clone(), Arc::clone(&respond));
                std::thread::spawn(move || match tls {
                    Some(tls) => exchange(
                        rustls::StreamOwned::new(rustls::ServerConnection::new(tls).unwrap(), stream),
                        &*respond,
                    ),
                    None => exchange(stream, &*respond),
                });
            }
        });
        Self { endpoint, requests }
    }

    /// With no credentials, the SDK looks for none.
    fn buckets(&self, settings: S3Settings) -> S3Buckets {
        let region = Some("us-east-1".to_owned());
        S3Buckets::new(S3Settings { endpoint: Some(self.endpoint.clone()), region, anonymous: true, ..settings })
    }

    fn count(&self, part: &str) -> usize {
        self.requests.lock().iter().filter(|request| request.contains(part)).count()
    }
}

fn page(keys: &[&str], is_truncated: bool) -> String {
    let contents: String =
        keys.iter().map(|key| format!("<Contents><Key>{key}</Key><Size>1</Size></Contents>")).collect();
    answer(
        200,
        "",
        &format!("<ListBucketResult><IsTruncated>{is_truncated}</IsTruncated>{contents}</ListBucketResult>"),
    )
}

async fn keys(server: &Server) -> object_store::Result<Vec<String>> {
    server.buckets(S3Settings::default()).list("b", "").map_ok(|object| object.key).try_collect().await
}

#[tokio::test]
async fn a_listing_with_no_token_goes_on_by_marker_or_fails() {
    let server =
        Server::start(|head| if head.contains("marker=b") { page(&["c//d"], false) } else { page(&["a", "b"], true) });
    assert_eq!(keys(&server).await.unwrap(), ["a", "b", "c//d"]);
    assert_eq!(server.count("authorization"), 0);
    for stuck in [page(&["a", "b"], true), page(&[], true)] {
        let error = keys(&Server::start(move |_| stuck.clone())).await.unwrap_err();
        assert!(error.to_string().contains("cut short"), "{error}");
    }
}

#[tokio::test]
async fn a_large_object_is_copied_whole_where_parts_cannot_be() {
    let server = Server::start(|head| match head {
        _ if head.starts_with("post") => {
            answer(200, "", "<InitiateMultipartUploadResult><UploadId>u</UploadId></InitiateMultipartUploadResult>")
        }
        _ if head.contains("x-amz-copy-source-range") => error(501, "NotImplemented", "no"),
        _ if head.starts_with("delete") => answer(204, "", ""),
        _ => answer(200, "", "<CopyObjectResult></CopyObjectResult>"),
    });
    server.buckets(S3Settings::default()).copy("b", &"from".into(), &"to".into(), 300 << 20).await.unwrap();
    assert_eq!((server.count("x-id=copyobject"), server.count("delete /b/to"), server.count("head /")), (1, 1, 0));
}

#[tokio::test]
async fn writes_have_what_a_strict_bucket_asks_for() {
    let server = Server::start(|head| match head {
        _ if !head.contains("content-md5: ") => {
            error(400, "InvalidRequest", "Content-MD5 is required with Object Lock")
        }
        _ if head.contains("if-match: \"") => error(412, "PreconditionFailed", "no"),
        _ => answer(200, "", ""),
    });
    let (encryption, acl) = (Some("aws:kms".to_owned()), Some("private".to_owned()));
    let settings =
        S3Settings { requester_pays: true, server_side_encryption: encryption, acl, ..S3Settings::default() };
    let store = server.buckets(S3Settings { kms_key_id: Some("k1".to_owned()), ..settings }).bucket("b");
    let e_tag = store.put(&"a".into(), "abc".into()).await.unwrap().e_tag;
    store
        .put_opts(&"a".into(), "abc".into(), PutMode::Update(UpdateVersion { e_tag, version: None }).into())
        .await
        .unwrap();
    assert_eq!(server.count("content-md5: kafqmdzst7dwlj99kof/cg=="), 3);
    for header in ["payer: requester", "encryption: aws:kms", "kms-key-id: k1", "x-amz-acl: private"] {
        assert_eq!(server.count(header), 4, "{header}");
    }
}

#[tokio::test]
async fn objects_are_deleted_singly_where_they_cannot_be_together() {
    for (status, requests) in [(200, 1), (400, 41)] {
        let server = Server::start(move |head| {
            if head.starts_with("post") {
                answer(status, "", "<DeleteResult></DeleteResult>")
            } else {
                answer(204, "", "")
            }
        });
        let paths = futures::stream::iter(0..40).map(|at| Ok(at.to_string().into())).boxed();
        let deleted: Vec<_> =
            server.buckets(S3Settings::default()).bucket("b").delete_stream(paths).try_collect().await.unwrap();
        assert_eq!((deleted.len(), server.count("")), (40, requests));
    }
}

#[tokio::test]
async fn only_trouble_that_may_pass_is_tried_again_and_each_error_names_its_operation() {
    let settings = || S3Settings { retry_for: Some(Duration::from_millis(300)), ..S3Settings::default() };
    let denied = Server::start(|_| error(403, "AccessDenied", "no"));
    let refusal = denied.buckets(settings()).bucket("b").get(&"a".into()).await.unwrap_err();
    assert!(refusal.to_string().contains("GetObject s3://b/a: AccessDenied") && !Outage::caused(&refusal), "{refusal}");
    assert_eq!(denied.count(""), 1);
    for trouble in
        [answer(502, "", "<html>"), error(503, "SlowDown", "wait"), error(429, "Busy", "wait"), String::new()]
    {
        let server = Server::start(move |_| trouble.clone());
        let outage = server.buckets(settings()).bucket("b").delete(&"a".into()).await.unwrap_err();
        assert!(outage.to_string().contains("DeleteObject s3://b/a") && Outage::caused(&outage), "{outage}");
        assert!(server.count("") > 1);
    }
}

#[tokio::test]
async fn no_more_than_128_requests_are_open() {
    let open = Arc::new(Mutex::new((0, 0)));
    let counted = Arc::clone(&open);
    let server = Server::start(move |_| {
        let count = |change: i32| {
            let (now, most) = &mut *counted.lock();
            *now += change;
            *most = (*most).max(*now);
        };
        count(1);
        std::thread::sleep(Duration::from_millis(700));
        count(-1);
        answer(200, "", "x")
    });
    let buckets = server.buckets(S3Settings::default());
    futures::future::try_join_all((0..200).map(|_| buckets.fetch("b", "a", None, 0..1))).await.unwrap();
    assert!((2..=128).contains(&open.lock().1), "{open:?}");
}

#[tokio::test]
async fn a_private_certificate_is_trusted_only_with_its_bundle() {
    let rcgen::CertifiedKey { cert, signing_key } =
        rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let tls = rustls::ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_no_client_auth()
        .with_single_cert(vec![cert.der().clone()], signing_key.into());
    let server = Server::start_with(Some(Arc::new(tls.unwrap())), |_| answer(200, "", "x"));
    let read = async |bundle: Option<&str>| {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bundle.unwrap_or_default()).unwrap();
        let settings = S3Settings { ca_bundle: bundle.map(|_| file.path().to_owned()), ..S3Settings::default() };
        server.buckets(settings).fetch("b", "a", None, 0..1).await.map_err(|error| error.to_string())
    };
    assert_eq!(read(Some(&cert.pem())).await.unwrap(), "x");
    assert!(read(None).await.unwrap_err().contains("s3.caBundle"));
    assert!(read(Some("nonsense")).await.unwrap_err().contains("no certificate"));
}
