//! Listing objects. A listing is whole, or it is an error.

use aws_sdk_s3::primitives::DateTime;
use aws_sdk_s3::types;
use futures::stream::BoxStream;
use futures::{StreamExt, stream};
use object_store::Result;
use shuffle_core::ListedObject;

use crate::request::Object;

pub(crate) struct Page {
    /// Each with the time when it was written.
    pub(crate) objects: Vec<(ListedObject, Option<DateTime>)>,
    pub(crate) common_prefixes: Vec<String>,
}

/// Where a listing goes on.
enum NextPage {
    /// Holds the key after which the listing begins.
    First(Option<String>),
    Token(String),
    /// A server that gives no continuation token knows only the first version of the request, which takes a key.
    Marker(String),
    End,
}

impl Object {
    /// The keys that begin with this one, and come after `offset`.
    pub(crate) fn pages(self, offset: Option<String>, delimited: bool) -> BoxStream<'static, Result<Page>> {
        let next = move |next| self.clone().spawn(move |prefix| async move { prefix.page(next, delimited).await });
        stream::try_unfold(NextPage::First(offset), next).boxed()
    }

    async fn page(&self, next: NextPage, delimited: bool) -> Result<Option<(Page, NextPage)>> {
        let delimiter = delimited.then(|| "/".to_owned());
        let (offset, token) = match next {
            NextPage::First(offset) => (offset, None),
            NextPage::Token(token) => (None, Some(token)),
            NextPage::Marker(marker) => return self.page_after(marker, delimiter).await.map(Some),
            NextPage::End => return Ok(None),
        };
        let request = |client: aws_sdk_s3::Client| {
            let request = client.list_objects_v2().bucket(&self.bucket.name).prefix(&self.key);
            let request = request.set_start_after(offset.clone()).set_continuation_token(token.clone());
            request.set_delimiter(delimiter.clone()).send()
        };
        let answer = self.send("ListObjectsV2", request).await?;
        let (mut page, last) = read_page(answer.contents(), answer.common_prefixes());
        // Such a server also ignores the offset.
        page.objects.retain(|(object, _)| offset.as_ref().is_none_or(|offset| object.key > *offset));
        let next = match (answer.next_continuation_token.filter(|token| !token.is_empty()), last) {
            _ if answer.is_truncated != Some(true) => NextPage::End,
            (Some(next), _) if Some(&next) != token.as_ref() => NextPage::Token(next),
            (None, Some(last)) => NextPage::Marker(last.max(offset.unwrap_or_default())),
            _ => return Err(self.failure("ListObjectsV2", "the listing is cut short, with no way to go on")),
        };
        Ok(Some((page, next)))
    }

    async fn page_after(&self, marker: String, delimiter: Option<String>) -> Result<(Page, NextPage)> {
        let request = |client: aws_sdk_s3::Client| {
            let request = client.list_objects().bucket(&self.bucket.name).prefix(&self.key);
            request.marker(&marker).set_delimiter(delimiter.clone()).send()
        };
        let answer = self.send("ListObjects", request).await?;
        let (page, last) = read_page(answer.contents(), answer.common_prefixes());
        let goes_back = page.objects.iter().any(|(object, _)| object.key <= marker);
        match last {
            _ if answer.is_truncated != Some(true) && !goes_back => Ok((page, NextPage::End)),
            Some(last) if last > marker && !goes_back => Ok((page, NextPage::Marker(last))),
            _ => Err(self.failure("ListObjects", "the listing is cut short, and the server does not go on with it")),
        }
    }
}

/// Also gives the page's last key or prefix.
fn read_page(contents: &[types::Object], prefixes: &[types::CommonPrefix]) -> (Page, Option<String>) {
    let common_prefixes: Vec<String> = prefixes.iter().filter_map(|prefix| prefix.prefix.clone()).collect();
    let last = contents.iter().filter_map(|object| object.key.as_ref()).chain(&common_prefixes).max().cloned();
    let mut objects = Vec::new();
    for object in contents {
        // Keys that end in a slash only stand for directories.
        if let Some(key) = object.key.clone().filter(|key| !key.ends_with('/')) {
            let size = object.size.unwrap_or(0) as u64;
            objects.push((ListedObject { key, size, e_tag: object.e_tag.clone() }, object.last_modified));
        }
    }
    (Page { objects, common_prefixes }, last)
}
