//! Prints each webhook whose signature holds. Settings: WEBHOOK_SECRET, and PORT (4000).

use std::{env, error::Error, sync::Arc};

use axum::{
    Router,
    body::Bytes,
    extract::State,
    http::{HeaderMap, StatusCode},
    routing::post,
};
use standardwebhooks::Webhook;

async fn receive(State(webhook): State<Arc<Webhook>>, headers: HeaderMap, body: Bytes) -> StatusCode {
    if let Err(error) = webhook.verify(&body, &headers) {
        eprintln!("Refused: {error}");
        return StatusCode::BAD_REQUEST;
    }
    println!("{}", String::from_utf8_lossy(&body));
    StatusCode::NO_CONTENT
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Box<dyn Error>> {
    let webhook = Webhook::new(&env::var("WEBHOOK_SECRET").map_err(|_| "set WEBHOOK_SECRET")?)?;
    let port = env::var("PORT").map_or(Ok(4000), |port| port.parse())?;
    let listener = tokio::net::TcpListener::bind(("127.0.0.1", port)).await?;
    let app = Router::new().route("/", post(receive)).with_state(Arc::new(webhook));
    Ok(axum::serve(listener, app).await?)
}
