//! `parse_url`, by the rules of Java's `URI`. A parser that follows browsers would mend and normalise what Java keeps.

use std::net::{Ipv4Addr, Ipv6Addr};

use datafusion::common::{exec_datafusion_err, plan_err};
use datafusion::error::Result;

use super::{Function, coerce_all, custom, helper};
use crate::spark::kernel::kernel_or_null;
use crate::spark::types::Type::Text;
use crate::spark::value::Value;

pub(super) fn all() -> Vec<Function> {
    let part =
        |name, is_try| custom(name, move |arguments: [Value; 2]| bind("part of url", arguments.to_vec(), is_try));
    let parameter = |name, is_try| {
        custom(name, move |arguments: [Value; 3]| {
            // Spark puts it in a regular expression.
            let key = arguments[2].constant_text("the key")?.unwrap_or_default();
            if !key.chars().all(|character| character.is_alphanumeric() || "_-".contains(character)) {
                return plan_err!("a key may have only letters, digits, _ and -");
            }
            bind("parameter of url", arguments.to_vec(), is_try)
        })
    };
    vec![
        part("parse_url", false),
        part("try_parse_url", true),
        parameter("parse_url", false),
        parameter("try_parse_url", true),
        helper("part of url", |batch| batch.map(part_of)),
        helper("parameter of url", |batch| batch.map(parameter_of)),
    ]
}

fn bind(kernel: &str, arguments: Vec<Value>, is_try: bool) -> Result<Value> {
    Ok(kernel_or_null(is_try, kernel, coerce_all(arguments, &[Text])?, Text))
}

fn part_of<'a>(text: &'a str, part: &str) -> Result<Option<&'a str>> {
    let url = Url::parse(text).ok_or_else(|| {
        exec_datafusion_err!("[INVALID_URL] '{text:.200}' is no URL; try_parse_url gives NULL instead")
    })?;
    let server = url.authority.and_then(server);
    Ok(match part {
        "PROTOCOL" => url.scheme,
        "AUTHORITY" => url.authority,
        "USERINFO" => server.and_then(|(user, _)| user),
        "HOST" => server.map(|(_, host)| host),
        "FILE" => url.file,
        "PATH" => url.file.map(|file| split(file, '?').0),
        "QUERY" => url.file.and_then(|file| split(file, '?').1),
        "REF" => url.fragment,
        _ => None,
    })
}

fn parameter_of<'a>(text: &'a str, part: &str, key: &str) -> Result<Option<&'a str>> {
    let query = if part == "QUERY" { part_of(text, part)? } else { None };
    Ok(query.and_then(|query| query.split('&').find_map(|pair| pair.strip_prefix(key)?.strip_prefix('='))))
}

#[derive(Default)]
struct Url<'a> {
    scheme: Option<&'a str>,
    authority: Option<&'a str>,
    /// The path and the query. A URL such as `mailto:x` has neither.
    file: Option<&'a str>,
    fragment: Option<&'a str>,
}

fn split(text: &str, separator: char) -> (&str, Option<&str>) {
    text.split_once(separator).map_or((text, None), |(before, after)| (before, Some(after)))
}

impl<'a> Url<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let is_allowed = |it: char| !it.is_whitespace() && !it.is_control() && !"\"<>\\^`{|}".contains(it);
        let is_escape =
            |after: &str| after.get(..2).is_some_and(|digits| digits.bytes().all(|it| it.is_ascii_hexdigit()));
        let (mut rest, fragment) = split(text, '#');
        if !text.chars().all(is_allowed)
            || !text.split('%').skip(1).all(is_escape)
            || fragment.is_some_and(|it| it.contains('#'))
        {
            return None;
        }
        let mut url = Self { fragment, ..Self::default() };
        if let Some((scheme, after)) = rest.split_once(':').filter(|(scheme, _)| !scheme.contains(['/', '?'])) {
            let is_scheme = scheme.chars().all(|it| it.is_ascii_alphanumeric() || "+-.".contains(it));
            if !is_scheme || !scheme.starts_with(|first: char| first.is_ascii_alphabetic()) || after.is_empty() {
                return None;
            }
            (url.scheme, rest) = (Some(scheme), after);
            if !rest.starts_with('/') {
                return Some(url);
            }
        }
        if let Some(after) = rest.strip_prefix("//") {
            let authority;
            (authority, rest) = after.split_at(after.find(['/', '?']).unwrap_or(after.len()));
            if after.is_empty() && fragment.is_none() || authority.contains(['[', ']']) && server(authority).is_none() {
                return None;
            }
            url.authority = Some(authority).filter(|authority| !authority.is_empty());
        }
        url.file = Some(rest);
        (!split(rest, '?').0.contains(['[', ']'])).then_some(url)
    }
}

/// Its user and its host, if it names a host as the DNS would.
fn server(authority: &str) -> Option<(Option<&str>, &str)> {
    let (user, rest) = authority.split_once('@').map_or((None, authority), |(user, rest)| (Some(user), rest));
    let (host, port) = rest.split_at(rest.find(']').map(|end| end + 1).or(rest.find(':')).unwrap_or(rest.len()));
    let is_port =
        port.is_empty() || port.strip_prefix(':').is_some_and(|port| port.bytes().all(|it| it.is_ascii_digit()));
    let is_ipv6 =
        host.strip_prefix('[').and_then(|it| it.strip_suffix(']')).is_some_and(|it| it.parse::<Ipv6Addr>().is_ok());
    (is_port && (is_ipv6 || host.parse::<Ipv4Addr>().is_ok() || is_host_name(host))).then_some((user, host))
}

fn is_host_name(host: &str) -> bool {
    let labels: Vec<&str> = host.strip_suffix('.').unwrap_or(host).split('.').collect();
    let is_label = |label: &&str| {
        !label.is_empty()
            && label.trim_matches('-') == *label
            && label.bytes().all(|it| it.is_ascii_alphanumeric() || it == b'-')
    };
    labels.iter().all(is_label) && (labels.len() == 1 || labels[labels.len() - 1].starts_with(char::is_alphabetic))
}
