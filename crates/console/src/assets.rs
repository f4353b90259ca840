//! The stylesheet, the scripts and the icon, which are compiled into the binary.

use std::sync::LazyLock;

use axum::{
    http::header::{CACHE_CONTROL, CONTENT_TYPE},
    response::{IntoResponse, Response},
};
use orgs_core::Error;
use sha2::{Digest, Sha256};

use crate::{failure::Failure, request::ConsoleRequest};

const STYLESHEET: &str = concat!(
    include_str!("../assets/base.css"),
    include_str!("../assets/layout.css"),
    include_str!("../assets/controls.css"),
    include_str!("../assets/content.css"),
);

const ASSETS: [(&str, &str, &str); 4] = [
    ("console.css", "text/css; charset=utf-8", STYLESHEET),
    ("console.js", "text/javascript; charset=utf-8", include_str!("../assets/console.js")),
    ("picker.js", "text/javascript; charset=utf-8", include_str!("../assets/picker.js")),
    ("icon.svg", "image/svg+xml", include_str!("../assets/icon.svg")),
];

/// A hash of all the assets. It is part of each asset's URL, so that browsers can cache an asset indefinitely.
pub(crate) fn version() -> &'static str {
    static VERSION: LazyLock<String> = LazyLock::new(|| {
        let hash = ASSETS.iter().fold(Sha256::new(), |hash, (.., content)| hash.chain_update(content));
        hex::encode(hash.finalize()).chars().take(12).collect()
    });
    &VERSION
}

pub(crate) async fn serve(request: ConsoleRequest) -> Result<Response, Failure> {
    let found = ASSETS.into_iter().find(|(name, ..)| request.param("name") == Some(name));
    let (_, kind, content) = found.ok_or(Error::NotFound("file"))?;
    // During an upgrade, a page from one version can ask an instance of another.
    let keep = if request.query.get("v") == version() { "private, max-age=31536000, immutable" } else { "no-store" };
    Ok(([(CONTENT_TYPE, kind), (CACHE_CONTROL, keep)], content).into_response())
}
