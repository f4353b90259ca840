//! A webhook endpoint that keeps what it gets, and answers as it is told.

use std::{convert::Infallible, sync::Arc};

use axum::{
    Router,
    body::Body,
    http::{HeaderMap, StatusCode},
    response::{IntoResponse, Response},
};
use base64::{Engine, engine::general_purpose::STANDARD};
use hmac::{Hmac, KeyInit, Mac};
use parking_lot::Mutex;
use serde_json::Value;
use tokio::{net::TcpListener, sync::watch};

#[derive(Clone, Debug)]
pub enum Answer {
    Status(u16),
    Header(u16, &'static str, String),
    /// No answer until it is told another.
    Hang,
    /// 200, and a body that never ends.
    Endless,
    /// 200, and the body that it was sent.
    Echo,
    /// 200, with this `content-encoding` and body.
    Body(&'static str, Vec<u8>),
}

#[derive(Clone, Debug)]
pub struct Received {
    pub headers: HeaderMap,
    pub body: String,
}

pub struct Receiver {
    pub url: String,
    answer: watch::Sender<Answer>,
    received: Arc<Mutex<Vec<Received>>>,
}

impl Receiver {
    pub async fn start() -> Self {
        Self::answering(Answer::Status(200)).await
    }

    pub async fn answering(answer: Answer) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/hook", listener.local_addr().unwrap());
        let receiver = Self { url, answer: watch::Sender::new(answer), received: Arc::default() };
        let (received, mut answer) = (receiver.received.clone(), receiver.answer.subscribe());
        let handler = async move |headers: HeaderMap, body: axum::body::Bytes| {
            received.lock().push(Received { headers, body: String::from_utf8_lossy(&body).into_owned() });
            answer
                .wait_for(|answer| !matches!(answer, Answer::Hang))
                .await
                .map(|answer| respond(&answer, body))
                .map_err(drop)
        };
        tokio::spawn(axum::serve(listener, Router::new().fallback(handler)).into_future());
        receiver
    }

    pub fn answer(&self, answer: Answer) {
        self.answer.send_replace(answer);
    }

    pub fn received(&self) -> Vec<Received> {
        self.received.lock().clone()
    }

    pub fn count(&self) -> usize {
        self.received.lock().len()
    }

    /// Waits until at least so many requests have come.
    pub async fn wait_for(&self, count: usize) -> Vec<Received> {
        super::eventually(&format!("{count} request(s) came"), async || self.count() >= count).await;
        self.received()
    }

    /// How many different deliveries have come.
    pub fn distinct(&self) -> usize {
        self.received
            .lock()
            .iter()
            .map(|request| request.header("webhook-id"))
            .collect::<std::collections::HashSet<_>>()
            .len()
    }
}

fn respond(answer: &Answer, sent: axum::body::Bytes) -> Response {
    match answer.clone() {
        Answer::Echo => sent.into_response(),
        Answer::Body(encoding, body) => ([("content-encoding", encoding)], body).into_response(),
        Answer::Status(status) => (StatusCode::from_u16(status).unwrap(), "noted").into_response(),
        Answer::Header(status, name, value) => (StatusCode::from_u16(status).unwrap(), [(name, value)]).into_response(),
        Answer::Endless | Answer::Hang => {
            Body::from_stream(futures_util::stream::repeat(Ok::<_, Infallible>("more "))).into_response()
        }
    }
}

impl Received {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }

    pub fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }

    pub fn is_signed_by(&self, secret: &str) -> bool {
        let mut mac =
            Hmac::<sha2::Sha256>::new_from_slice(&STANDARD.decode(&secret["whsec_".len()..]).unwrap()).unwrap();
        mac.update(
            format!("{}.{}.{}", self.header("webhook-id"), self.header("webhook-timestamp"), self.body).as_bytes(),
        );
        let expected = format!("v1,{}", STANDARD.encode(mac.finalize().into_bytes()));
        self.header("webhook-signature").split(' ').any(|signature| signature == expected)
    }
}
