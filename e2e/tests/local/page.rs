//! The job's page, as a browser shows it.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use rustix::process::Signal;
use serde_json::json;

use crate::faults::Held;
use crate::harness::{Directory, over_numbers, shuffle};

const MARKUP: &str = r#"</pre></title><img src=x onerror="document.title=1"><script>document.title=2</script>"#;

/// The document, once Chromium has loaded it and run whatever it could.
fn document(url: &str) -> String {
    let profile = Directory::new();
    let mut chromium = Command::new("chromium");
    chromium.args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]);
    chromium.args(["--disable-background-networking", "--disable-component-update"]);
    chromium.arg("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1");
    // Its sandbox works neither for root nor on GitHub's runners, and it loads only our own page.
    chromium.arg("--no-sandbox");
    let output = chromium.arg(format!("--user-data-dir={}", profile.path("").display())).args(["--dump-dom", url]);
    let document = String::from_utf8(output.output().unwrap().stdout).unwrap();
    assert!(document.contains("<h1>"), "{document}");
    for element in ["<script", "<img", "<iframe", "<a ", "url(", "@import"] {
        assert!(!document.contains(element), "{element} is in {document}");
    }
    document
}

fn page_address(held: &mut Held) -> String {
    let address = |log: String| Some(log.split_once("page is at http://")?.1.split_once("/\n")?.0.to_owned());
    held.run.until("the page is served", |run| address(run.stderr()).is_some());
    address(held.run.stderr()).unwrap()
}

#[test]
fn the_page_is_served_read_only_and_to_loopback_alone() {
    let mut held = Held::new(json!({}));
    let address = page_address(&mut held);
    assert!(address.starts_with("127.0.0.1:"));
    for (method, host, status) in
        [("GET", "localhost:9", "200"), ("POST", "localhost", "405"), ("GET", "site.example", "421")]
    {
        let (mut stream, mut answer) = (TcpStream::connect(&address).unwrap(), String::new());
        write!(stream, "{method} / HTTP/1.1\r\nHost: {host}\r\nConnection: close\r\n\r\n").unwrap();
        stream.read_to_string(&mut answer).unwrap();
        assert!(answer.starts_with(&format!("HTTP/1.1 {status}")), "{method} {host}: {answer}");
    }
    held.release();
}

#[test]
#[ignore = "needs Chromium"]
fn browser_a_running_job_shows_its_stages_and_then_its_retries() {
    let reports = Directory::new();
    let file = reports.path("job.html");
    let mut held = Held::with(shuffle(), &Held::spec("k", json!({})), &["--report", file.to_str().unwrap()]);
    let live = document(&format!("http://{}/", page_address(&mut held)));
    let count = |document: &str, text: &str| document.matches(text).count();
    assert!(live.contains(">Running<") && live.contains(">executor-1<"), "{live}");
    assert_eq!(
        [r#"class="node""#, r#"class="edge""#, ": running,", "<title>partition "].map(|part| count(&live, part)),
        [2, 1, 2, 6]
    );

    held.run.executors()[0].signal(Signal::KILL);
    let attempts = held.release().total("taskAttempts") as usize;
    let kept = document(&format!("file://{}", file.display()));
    assert!(
        kept.contains(">Succeeded<") && kept.contains("its executor was lost") && !kept.contains("refresh"),
        "{kept}"
    );
    assert_eq!(count(&kept, "<title>stage "), attempts);
}

#[test]
#[ignore = "needs Chromium"]
fn browser_sql_names_and_errors_stay_text_and_skew_stands_out() {
    let directory = Directory::with_numbers(2, 2000);
    let name = "<img src=x>";
    let pipe =
        json!({"from": "hot", "partitionBy": ["key"], "command": ["sh", "-c", r#"echo "$0" >&2; exit 1"#, MARKUP]});
    let steps = json!([{"name": "hot", "sql": "SELECT id, greatest(id, 1900) AS key FROM numbers"}, {"name": name, "pipe": pipe}]);
    let spec = over_numbers(&format!(r#"SELECT line, '{MARKUP}' FROM "{name}""#), json!({"steps": steps}));
    let (mut command, file) = (shuffle(), directory.path("job.html"));
    command.arg("run").arg(directory.manifest("</title><script>1</script>", &spec)).arg("--report").arg(&file);
    crate::harness::Run::start(command).finish().ended(1, &[MARKUP]);

    let page = document(&format!("file://{}", file.display()));
    assert!(page.contains("<title>&lt;/title&gt;&lt;script&gt;1&lt;/script&gt; · Failed</title>"), "{page}");
    // In the message, four failed attempts, the SQL and the command.
    assert!(page.matches("&lt;script&gt;document.title=2").count() >= 7, "{page}");
    assert_eq!(page.matches(r#"class="mark skewed""#).count(), 1, "{page}");
}
