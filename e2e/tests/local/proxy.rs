//! Stands between a job and the test cluster's S3 server, and injects faults into chosen requests.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

pub(crate) enum Fault {
    None,
    /// An answer with this status and these headers, and no body.
    Status(u16, &'static str),
    /// No answer comes, until the client gives up.
    Stall,
    /// The answer ends midway through its body.
    Cut,
}

/// `choose` gets each request's line and headers. Returns the endpoint.
pub(crate) fn start(choose: impl FnMut(&str) -> Fault + Send + 'static) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let endpoint = format!("http://{}", listener.local_addr().unwrap());
    let choose = Arc::new(Mutex::new(choose));
    std::thread::spawn(move || {
        for client in listener.incoming().flatten() {
            let choose = Arc::clone(&choose);
            std::thread::spawn(move || relay(&client, |head| choose.lock().unwrap()(head)));
        }
    });
    endpoint
}

/// One request for each connection.
fn relay(mut client: &TcpStream, choose: impl FnOnce(&str) -> Fault) -> io::Result<()> {
    let mut request = BufReader::new(client);
    let mut head = String::new();
    while request.read_line(&mut head)? > "\r\n".len() {}
    let length = head.lines().find_map(|line| line.to_lowercase().strip_prefix("content-length: ")?.parse().ok());
    let mut body = vec![0; length.unwrap_or(0)];
    request.read_exact(&mut body)?;
    if head.is_empty() {
        return Ok(());
    }
    let fault = choose(&head);
    match fault {
        Fault::Status(status, headers) => {
            return write!(
                client,
                "HTTP/1.1 {status} Fault\r\n{headers}Content-Length: 0\r\nConnection: close\r\n\r\n"
            );
        }
        Fault::Stall => return io::copy(&mut request, &mut io::sink()).map(drop),
        Fault::None | Fault::Cut => {}
    }
    let mut server = TcpStream::connect(std::env::var("AWS_ENDPOINT_URL").unwrap().replace("http://", ""))?;
    server.write_all(&[head.trim_end().as_bytes(), b"\r\nConnection: close\r\n\r\n", &body].concat())?;
    let mut answer = Vec::new();
    server.read_to_end(&mut answer)?;
    if let (Fault::Cut, Some(start)) = (fault, answer.windows(4).position(|bytes| bytes == b"\r\n\r\n")) {
        answer.truncate((start + 4 + answer.len()) / 2);
    }
    client.write_all(&answer)
}
