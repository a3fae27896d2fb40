//! Against the test cluster's S3 server.
#![allow(clippy::unwrap_used, reason = "a failed step should fail its test")]

mod s3 {
    use std::sync::Arc;
    use std::sync::atomic::AtomicUsize;
    use std::sync::atomic::Ordering::SeqCst;

    use futures::{StreamExt, TryStreamExt};
    use object_store::path::Path;
    use object_store::{ObjectStoreExt, integration};
    use shuffle_core::Buckets;
    use shuffle_s3::testing::{fresh_bucket, unfinished_uploads};
    use shuffle_s3::{S3Buckets, S3Settings};
    use tokio::io::{AsyncReadExt, AsyncWriteExt};
    use tokio::net::{TcpListener, TcpStream};

    /// Each gets a bucket of its own. Left out are attributes and copies that must not overwrite, which it refuses.
    macro_rules! conforms {
        ($($suite:ident($($argument:expr),*)),*) => {$(
            #[tokio::test(flavor = "multi_thread")]
            #[ignore = "needs S3"]
            async fn $suite() {
                let (buckets, name) = fresh_bucket().await.unwrap();
                integration::$suite(&*buckets.bucket(&name), $($argument),*).await;
            }
        )*};
    }

    conforms!(
        put_get_delete_list(),
        get_opts(),
        put_opts(true),
        stream_get(),
        list_uses_directories_correctly(),
        list_with_delimiter(),
        list_with_offset_exclusivity(),
        rename_and_copy(),
        copy_rename_nonexistent_object(),
        multipart_out_of_order()
    );

    #[tokio::test(flavor = "multi_thread")]
    #[ignore = "needs S3"]
    async fn listings_run_past_a_page_and_unfinished_uploads_are_aborted_by_prefix() {
        let (buckets, name) = fresh_bucket().await.unwrap();
        let store = buckets.bucket(&name);
        let puts =
            futures::stream::iter(0..1005).map(async |at| store.put(&format!("many/{at}").into(), "".into()).await);
        puts.buffer_unordered(16).try_collect::<Vec<_>>().await.unwrap();
        assert_eq!(store.list(Some(&"many".into())).count().await, 1005);

        for key in ["ours/a", "ours/deep/b", "ours-not/c"] {
            store.put_multipart(&key.into()).await.unwrap().put_part("part".into()).await.unwrap();
        }
        buckets.abort_uploads(&name, &"ours".into()).await.unwrap();
        assert_eq!(unfinished_uploads(&buckets, &name).await.unwrap(), 1);
    }

    /// Answers the first two connections with 503, and cuts the next two off within a body.
    async fn unreliable_proxy() -> (String, Arc<AtomicUsize>) {
        let (listener, connections) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), Arc::new(AtomicUsize::new(0)));
        let (endpoint, counted) = (format!("http://{}", listener.local_addr().unwrap()), connections.clone());
        let server = std::env::var("AWS_ENDPOINT_URL").unwrap().replace("http://", "");
        tokio::spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                let (mut from_client, mut to_client) = client.into_split();
                let (from_server, mut to_server) = TcpStream::connect(&server).await.unwrap().into_split();
                let number = counted.fetch_add(1, SeqCst);
                if number < 2 {
                    assert!(from_client.read(&mut [0; 8192]).await.unwrap() > 0);
                    to_client
                        .write_all(b"HTTP/1.1 503 Slow Down\r\nContent-Length: 0\r\nConnection: close\r\n\r\n")
                        .await
                        .unwrap();
                    continue;
                }
                let mut answer = from_server.take(if number < 4 { 100_000 } else { u64::MAX });
                tokio::spawn(async move { tokio::io::copy(&mut from_client, &mut to_server).await });
                tokio::spawn(async move { tokio::io::copy(&mut answer, &mut to_client).await });
            }
        });
        (endpoint, connections)
    }

    #[tokio::test(flavor = "multi_thread")]
    #[ignore = "needs S3"]
    async fn a_read_survives_throttling_and_bodies_that_break_off() {
        let (buckets, name) = fresh_bucket().await.unwrap();
        let (key, content) = (Path::from("object"), (0..1_000_000u32).map(|at| (at % 251) as u8).collect::<Vec<_>>());
        buckets.bucket(&name).put(&key, content.clone().into()).await.unwrap();
        let (endpoint, connections) = unreliable_proxy().await;
        let store = S3Buckets::new(S3Settings { endpoint: Some(endpoint), ..S3Settings::default() }).bucket(&name);
        assert!(store.get_range(&key, 10..900_000).await.unwrap() == content[10..900_000]);
        assert_eq!(connections.load(SeqCst), 5);
    }
}
