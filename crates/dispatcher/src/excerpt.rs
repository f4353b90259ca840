//! The excerpt that is stored of a webhook endpoint's response: the start of the body as text, with the values of the
//! subscription's custom headers hidden.

use std::{collections::HashSet, io::Read};

use base64::{Engine, engine::general_purpose::STANDARD};
use orgs_core::webhook::Header;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::{Response, header::CONTENT_ENCODING};
use secrecy::ExposeSecret;

const KEPT_BYTES: usize = 4096;
/// Any run of this many bytes from a secret is hidden. That also catches a secret that is cut short, wrapped or escaped.
const RUN: usize = 8;
/// A header value shorter than this, such as a version number, is not treated as a secret. Hiding it would garble the
/// response.
const SHORTEST_VALUE: usize = 8;
const SHORTEST_WORD: usize = 4;
/// A little more is read than is kept, so that a secret which begins just before the cut is still recognized.
const READ_BYTES: usize = KEPT_BYTES + RUN;
const HIDDEN: &str = "[hidden]";

/// Reads the excerpt of a response, or `None` if the body is empty. The status has already decided the attempt's outcome, so
/// a body that breaks off only makes the excerpt shorter.
pub(crate) async fn read(mut response: Response, secrets: &[Header]) -> Option<String> {
    let (encoding, mut bytes) = (response.headers().get(CONTENT_ENCODING).cloned(), Vec::new());
    while bytes.len() < READ_BYTES
        && let Ok(Some(chunk)) = response.chunk().await
    {
        bytes.extend(chunk.iter().take(READ_BYTES - bytes.len()));
    }
    let plain = encoding.and_then(|encoding| decompressed(encoding.as_bytes(), &bytes));
    (!bytes.is_empty()).then(|| as_text(plain.as_ref().unwrap_or(&bytes), secrets))
}

/// Decompresses as much as possible from the start of a compressed body.
fn decompressed(encoding: &[u8], start: &[u8]) -> Option<Vec<u8>> {
    let mut plain = Vec::new();
    let outcome = orgs_http_body::decoder(encoding, start)?.take(READ_BYTES as u64).read_to_end(&mut plain);
    (outcome.is_ok() || !plain.is_empty()).then_some(plain)
}

fn as_text(bytes: &[u8], secrets: &[Header]) -> String {
    if bytes.iter().any(|byte| byte.is_ascii_control() && !b"\t\n\r\x0c\x1b".contains(byte)) {
        return "[not text]".into();
    }
    let (mut kept, mut was_hidden) = (Vec::new(), false);
    for (&byte, is_hidden) in bytes.iter().zip(hidden_in(bytes, secrets)).take(KEPT_BYTES) {
        let is_hidden = is_hidden && (was_hidden || byte != b' ');
        match (is_hidden, std::mem::replace(&mut was_hidden, is_hidden)) {
            (false, _) => kept.push(byte),
            (true, false) => kept.extend(HIDDEN.as_bytes()),
            (true, true) => {}
        }
    }
    kept.truncate(KEPT_BYTES);
    String::from_utf8_lossy(&kept).into_owned()
}

/// For each byte, whether it is part of a secret.
fn hidden_in(bytes: &[u8], secrets: &[Header]) -> Vec<bool> {
    let values = secrets.iter().map(|header| header.value.expose_secret());
    let spellings: Vec<_> = values.filter(|value| value.len() >= SHORTEST_VALUE).flat_map(spellings).collect();
    let runs: HashSet<_> = spellings.iter().flat_map(|one| one.as_bytes().windows(one.len().clamp(1, RUN))).collect();
    let (lower, mut hidden) = (bytes.to_ascii_lowercase(), vec![false; bytes.len()]);
    for length in runs.iter().map(|run| run.len()).collect::<HashSet<_>>() {
        for (at, _) in lower.windows(length).enumerate().filter(|(_, run)| runs.contains(run)) {
            hidden.iter_mut().skip(at).take(length).for_each(|is_hidden| *is_hidden = true);
        }
    }
    hidden
}

/// The forms in which a response may echo a secret, in lower case: the value, its words and a Basic password, each also as
/// JSON, a URL and HTML would escape it.
fn spellings(value: &str) -> Vec<String> {
    let basic = value.split_once(' ').and_then(|(_, encoded)| String::from_utf8(STANDARD.decode(encoded).ok()?).ok());
    let words = [value, basic.as_deref().unwrap_or_default()]
        .into_iter()
        .flat_map(|text| text.split([' ', ':', '=', ';', ',']));
    let escapes = |text: &str| {
        let json = text.replace('\\', r"\\").replace('"', "\\\"");
        let html = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;");
        [text.to_owned(), json.replace('/', r"\/"), json, html, utf8_percent_encode(text, NON_ALPHANUMERIC).to_string()]
    };
    let texts = words.filter(|word| word.len() >= SHORTEST_WORD).chain([value]);
    texts.flat_map(escapes).map(|text| text.to_ascii_lowercase()).collect()
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, test_runner::RngSeed};

    use super::*;

    fn kept(answer: &str, secret: &str) -> String {
        as_text(answer.as_bytes(), &[Header { name: "authorization".into(), value: secret.into() }])
    }

    #[test]
    fn a_secret_is_hidden_in_the_spellings_that_servers_echo() {
        for (secret, answer, shown) in [
            ("Bearer s3cr3t", "bad token S3CR3T!", "bad token [hidden]!"),
            ("1", "error 1001 in line 1", "error 1001 in line 1"),
            ("abc/def\"g", r#"{"got":"abc\/def\"g"}"#, r#"{"got":"[hidden]"}"#),
            ("abc+def=", "?key=abc%2Bdef%3D&", "?key=[hidden]&"),
            ("Basic YWRhOmh1bnRlcjI=", "wrong password hunter2 for ada", "wrong password [hidden] for ada"),
            ("0123456789abcdef", "key 0123456789… refused", "key [hidden]… refused"),
        ] {
            assert_eq!(kept(answer, secret), shown);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn no_byte_of_a_secret_is_kept_wherever_the_cut_falls(secret in "[0-9]{8,40}", before in KEPT_BYTES - 50..KEPT_BYTES) {
            let mut answer = format!("{}{secret} and more", "x".repeat(before));
            answer.truncate(READ_BYTES);
            prop_assert!(!kept(&answer, &secret).contains(|c: char| c.is_ascii_digit()));
        }
    }
}
