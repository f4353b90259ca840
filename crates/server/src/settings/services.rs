//! Reads the file that `ORGS_SERVICES` names. The file holds tokens, so no error message quotes a value or a line of it.

use std::{fs::File, io::Read, path::Path, sync::Arc};

use anyhow::{Context, Result, anyhow, ensure};
use encoding_rs_io::DecodeReaderBytes;
use secrecy::{ExposeSecret, SecretString};
use strum::VariantArray;
use toml::{
    Spanned,
    de::{DeTable, DeValue},
};

/// The name of the service that `ORGS_SERVICE_TOKEN` authenticates.
const DEFAULT: &str = "default";
const MAX_NAME: usize = 64;

/// What a service may be allowed to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::Display, strum::EnumString, VariantArray)]
#[strum(serialize_all = "lowercase")]
pub(crate) enum Right {
    Check,
    Publish,
    Audit,
    Malets,
    Users,
    Metrics,
}

#[derive(Clone, Debug)]
pub(crate) struct Service {
    pub(crate) name: Arc<str>,
    pub(crate) tokens: Vec<SecretString>,
    pub(crate) rights: Vec<Right>,
}

/// A mistake in the file: its byte offset, and what is wrong.
struct Mistake(usize, String);

type Value<'a> = Spanned<DeValue<'a>>;

/// The services in the file, followed by the one that `ORGS_SERVICE_TOKEN` authenticates. `None` if neither setting is
/// given.
pub(super) fn all(listed: Option<Vec<Service>>, token: Option<&SecretString>) -> Result<Option<Vec<Service>>> {
    let Some(token) = token else { return Ok(listed) };
    let mut services = listed.unwrap_or_default();
    let holder = holder_of(&services, token.expose_secret()).unwrap_or_default();
    ensure!(
        holder.is_empty(),
        "ORGS_SERVICE_TOKEN is also a token of [{holder}] in ORGS_SERVICES. Remove one of the two"
    );
    services.push(Service { name: DEFAULT.into(), tokens: vec![token.clone()], rights: Right::VARIANTS.to_vec() });
    Ok(Some(services))
}

pub(super) fn read(path: &Path) -> Result<Vec<Service>> {
    let (file, mut bytes) = (path.display(), Vec::new());
    let read = File::open(path).and_then(|opened| DecodeReaderBytes::new(opened).read_to_end(&mut bytes));
    read.with_context(|| format!("cannot read {file}"))?;
    // A comment may be in any encoding. A token with such a character is refused.
    let text = String::from_utf8_lossy(&bytes);
    parse(&text).map_err(|Mistake(at, cause)| {
        let line = 1 + text.bytes().take(at).filter(|&byte| byte == b'\n').count();
        anyhow!("{file}:{line}: {cause}")
    })
}

fn parse(text: &str) -> Result<Vec<Service>, Mistake> {
    let (document, faults) = DeTable::parse_recoverable(text);
    // The later faults mostly follow from the first.
    if let Some((at, cause)) =
        faults.iter().map(|fault| (fault.span().unwrap_or_default().start, fault.message())).min()
    {
        return Err(Mistake(at, format!("This is not valid TOML: {cause}")));
    }
    let mut tables: Vec<_> = document.get_ref().iter().collect();
    tables.sort_by_key(|(name, _)| name.span().start);
    let mut services = Vec::new();
    for (name, table) in tables {
        services.push(service(name.span().start, name.get_ref(), table, &services)?);
    }
    Ok(services)
}

fn service(at: usize, name: &str, table: &Value<'_>, earlier: &[Service]) -> Result<Service, Mistake> {
    let table = table.get_ref().as_table();
    let table = table
        .ok_or_else(|| Mistake(at, "Begin each service with its name in single brackets, such as [orders]".into()))?;
    if !(1..=MAX_NAME).contains(&name.len()) || !name.bytes().all(|c| c.is_ascii_alphanumeric() || b"_-.".contains(&c))
    {
        return Err(Mistake(at, format!("A service's name has 1 to {MAX_NAME} letters, digits, dots, _ and -")));
    }
    if let Some(unknown) = table.keys().find(|key| !["tokens", "may"].contains(&&**key.get_ref())) {
        return Err(Mistake(unknown.span().start, format!("[{name}] can have only the keys `tokens` and `may`")));
    }
    let list = |key| {
        let value =
            table.get(key).ok_or_else(|| Mistake(at, format!("[{name}] lacks `{key}`. Add {key} = [\"…\"]")))?;
        texts(value).ok_or_else(|| {
            Mistake(value.span().start, format!("`{key}` must be a list of text in quotes, such as [\"…\"]"))
        })
    };
    let tokens = list("tokens")?.into_iter().map(|(at, text)| token(text, earlier).map_err(|cause| Mistake(at, cause)));
    let rights = list("may")?.into_iter().map(|(at, text)| text.parse().map_err(|_| Mistake(at, unknown_right())));
    Ok(Service {
        name: name.into(),
        tokens: tokens.collect::<Result<_, _>>()?,
        rights: rights.collect::<Result<_, _>>()?,
    })
}

/// Reads a TOML array of strings, as each item's byte offset and trimmed text. `None` if the value is anything else.
fn texts<'a>(list: &'a Value<'_>) -> Option<Vec<(usize, &'a str)>> {
    list.get_ref().as_array()?.iter().map(|item| Some((item.span().start, item.get_ref().as_str()?.trim()))).collect()
}

fn token(text: &str, earlier: &[Service]) -> Result<SecretString, String> {
    if text.is_empty() || !text.bytes().all(|c| c.is_ascii_graphic() || c == b' ') {
        return Err("A token must be printable ASCII, and not blank. Make one with `openssl rand -hex 32`".into());
    }
    match holder_of(earlier, text) {
        Some(other) => Err(format!("[{other}] has this token too. Give each service its own")),
        None => Ok(text.into()),
    }
}

fn holder_of<'a>(services: &'a [Service], token: &str) -> Option<&'a str> {
    let holder = services.iter().find(|service| service.tokens.iter().any(|own| own.expose_secret() == token));
    holder.map(|service| &*service.name)
}

fn unknown_right() -> String {
    let known: Vec<_> = Right::VARIANTS.iter().map(Right::to_string).collect();
    format!("There is no such right. `may` takes {}", known.join(", "))
}
