//! A mail server that keeps what it gets, and answers as it is told. `tests/interop` uses a real one.

use std::{collections::HashMap, sync::Arc};

use parking_lot::Mutex;
use tokio::{
    io::{AsyncBufReadExt, AsyncWriteExt, BufReader},
    net::{TcpListener, TcpStream},
};

use super::{App, eventually};

#[derive(Clone, Debug)]
pub struct Mail {
    pub from: String,
    pub to: String,
    pub subject: String,
    pub text: String,
}

#[derive(Default)]
struct Memory {
    /// By the start of a command, by `greeting`, or by `.` for the end of a message.
    answers: HashMap<String, String>,
    received: Vec<Mail>,
}

pub struct MailServer {
    url: String,
    memory: Arc<Mutex<Memory>>,
}

impl MailServer {
    pub async fn start() -> Self {
        let (listener, memory) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), Arc::<Mutex<Memory>>::default());
        let server = Self { url: format!("smtp://{}", listener.local_addr().unwrap()), memory: memory.clone() };
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                tokio::spawn(converse(stream, memory.clone()));
            }
        });
        server
    }

    pub fn flags(&self) -> [&str; 6] {
        ["--smtp-url", &self.url, "--mail-from", "no-reply@example.com", "--public-url", "https://shop.example.com"]
    }

    pub async fn app(&self, more: &[&str]) -> App {
        App::with(&[&self.flags()[..], more].concat()).await
    }

    pub fn answer(&self, command: &str, answer: &str) {
        self.memory.lock().answers.insert(command.into(), answer.into());
    }

    pub fn mend(&self) {
        self.memory.lock().answers.clear();
    }

    /// All that it has got, once nothing waits in the outbox.
    pub async fn all_from(&self, app: &App) -> Vec<Mail> {
        eventually("no mail waits", async || app.database.count("mail", bson::doc! {}).await == 0).await;
        self.received()
    }

    pub fn received(&self) -> Vec<Mail> {
        self.memory.lock().received.clone()
    }
}

async fn converse(stream: TcpStream, memory: Arc<Mutex<Memory>>) -> std::io::Result<()> {
    stream.set_nodelay(true)?;
    let (reader, mut writer) = stream.into_split();
    let (mut lines, mut command, mut to) = (BufReader::new(reader).lines(), "greeting".to_owned(), String::new());
    let mut message = String::new();
    loop {
        let told =
            memory.lock().answers.iter().find(|(start, _)| command.starts_with(*start)).map(|(_, one)| one.clone());
        if command == "." && told.as_ref().is_none_or(|answer| answer.starts_with('2')) {
            let parsed = mail_parser::MessageParser::default().parse(message.as_bytes()).unwrap();
            let (subject, text) = (parsed.subject().unwrap().into(), parsed.body_text(0).unwrap().into());
            let sender = parsed.from().unwrap().first().unwrap();
            let from = format!("{} <{}>", sender.name().unwrap_or_default(), sender.address().unwrap());
            memory.lock().received.push(Mail { from, to: to.clone(), subject, text });
        }
        let usual = match command.as_str() {
            "greeting" => "220 ready",
            "DATA" => "354 go on",
            _ => "250 ok",
        };
        writer.write_all(format!("{}\r\n", told.as_deref().unwrap_or(usual)).as_bytes()).await?;
        let is_message = command == "DATA";
        message.clear();
        loop {
            let Some(line) = lines.next_line().await? else { return Ok(()) };
            if !is_message || line == "." {
                command = line;
                break;
            }
            message += &format!("{}\r\n", line.strip_prefix('.').unwrap_or(&line));
        }
        if let Some(address) = command.strip_prefix("RCPT TO:<") {
            to = address.trim_end_matches('>').into();
        }
    }
}
