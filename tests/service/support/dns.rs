//! A DNS server on loopback that knows only TXT records.

use std::{collections::HashMap, sync::Arc};

use parking_lot::Mutex;
use serde_json::Value;
use tokio::net::UdpSocket;

const HEADER: usize = 12;

#[derive(Clone, Default)]
pub struct DnsServer {
    pub address: String,
    records: Arc<Mutex<HashMap<String, Vec<String>>>>,
}

impl DnsServer {
    /// It never answers for a name with `silent` in it.
    pub async fn start() -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").await.unwrap();
        let dns = Self { address: socket.local_addr().unwrap().to_string(), ..Self::default() };
        let server = dns.clone();
        tokio::spawn(async move {
            let mut query = [0; 1500];
            while let Ok((length, from)) = socket.recv_from(&mut query).await {
                if let Some(answer) = server.answer(&query[..length]) {
                    socket.send_to(&answer, from).await.unwrap();
                }
            }
        });
        dns
    }

    pub fn publish(&self, name: &str, value: &str) {
        self.records.lock().entry(name.into()).or_default().push(value.into());
    }

    /// Publishes what an `OrganizationDomain` asks for.
    pub fn publish_record(&self, domain: &Value) {
        self.publish(&super::text(&domain["txtName"]), &super::text(&domain["txtValue"]));
    }

    fn answer(&self, query: &[u8]) -> Option<Vec<u8>> {
        let (mut labels, mut at) = (Vec::new(), HEADER);
        while query[at] != 0 {
            labels.push(String::from_utf8_lossy(&query[at + 1..=at + usize::from(query[at])]).to_lowercase());
            at += usize::from(query[at]) + 1;
        }
        let name = Some(labels.join(".")).filter(|name| !name.contains("silent"))?;
        let values = self.records.lock().get(&name).cloned().unwrap_or_default();
        let no_such_name = if values.is_empty() { 3 } else { 0 };
        let mut answer = vec![query[0], query[1], 0x85, 0x80 | no_such_name, 0, 1, 0, values.len() as u8, 0, 0, 0, 0];
        answer.extend(&query[HEADER..at + 5]);
        for value in values {
            // The question's name, TXT, IN, a minute to live, and one string.
            answer.extend([0xc0, HEADER as u8, 0, 16, 0, 1, 0, 0, 0, 60, 0, value.len() as u8 + 1, value.len() as u8]);
            answer.extend(value.bytes());
        }
        Some(answer)
    }
}
