//! The SMTP conversation. It is driven one command at a time, because what a refusal means depends on the step at which the
//! server sends it.

use std::time::Duration;

use mail_send::{Error, SmtpClient, smtp::AssertReply, smtp::tls::build_tls_connector};
use smtp_proto::{AUTH_LOGIN, AUTH_PLAIN, EXT_SMTP_UTF8, EXT_START_TLS, EhloResponse};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpStream,
    time::timeout,
};

use crate::{
    Failure, Sender, SmtpServer,
    refusal::{Refusal, Step},
    server::Encryption,
};

const OPEN_WITHIN: Duration = Duration::from_secs(20);
const SEND_WITHIN: Duration = Duration::from_secs(60);
const CLOSE_WITHIN: Duration = Duration::from_secs(1);

/// A connection with or without TLS.
trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

type Client = SmtpClient<Box<dyn Stream>>;

pub(crate) struct Session {
    client: Client,
    takes_utf8: bool,
}

impl Session {
    pub(crate) async fn open(server: &SmtpServer, from: &Sender) -> Result<Self, Failure> {
        let open = async {
            let mut client = match connect(server, from, true).await {
                // Local relays often have a certificate too old to read.
                Err(_) if server.encryption == Encryption::IfOffered => connect(server, from, false).await?,
                outcome => outcome?,
            };
            let offer = hello(&mut client, from).await?;
            if let Some(credentials) = &server.credentials {
                client.authenticate(credentials, &offer).await?;
            }
            Ok(Self { client, takes_utf8: offer.has_capability(EXT_SMTP_UTF8) })
        };
        timeout(OPEN_WITHIN, open).await.unwrap_or(Err(Error::Timeout)).map_err(unavailable)
    }

    pub(crate) async fn send(&mut self, message: &lettre::Message) -> Result<(), Failure> {
        let (envelope, bytes) = (message.envelope(), message.formatted());
        let from: &str = envelope.from().map_or("", AsRef::as_ref);
        let to: &str = envelope.to().first().map_or("", AsRef::as_ref);
        // Only an address can be other than ASCII: the rest is encoded.
        let options = if bytes.is_ascii() { "" } else { " SMTPUTF8 BODY=8BITMIME" };
        if !options.is_empty() && !self.takes_utf8 {
            return Err(match from.is_ascii() {
                true => Failure::Refused("The mail server takes only addresses in ASCII.".into()),
                false => Failure::Unavailable("it takes only addresses in ASCII, which ORGS_MAIL_FROM is not".into()),
            });
        }
        let failed_at = |step| {
            move |error| match error {
                Error::UnexpectedReply(reply) => Refusal { reply, step, from, to }.into_failure(),
                other => unavailable(other),
            }
        };
        let send = async {
            self.command(format!("MAIL FROM:<{from}>{options}\r\n")).await.map_err(failed_at(Step::Sender))?;
            self.command(format!("RCPT TO:<{to}>\r\n")).await.map_err(failed_at(Step::Recipient))?;
            self.client.data(&bytes).await.map(drop).map_err(failed_at(Step::Message))
        };
        timeout(SEND_WITHIN, send).await.unwrap_or_else(|_| Err(unavailable(Error::Timeout)))
    }

    async fn command(&mut self, line: String) -> Result<(), Error> {
        self.client.cmd(line).await?.assert_positive_completion()
    }

    pub(crate) async fn close(self) {
        let _ = timeout(CLOSE_WITHIN, self.client.quit()).await;
    }
}

/// Connects, reads the server's greeting, and goes through STARTTLS if that is to be used.
async fn connect(server: &SmtpServer, from: &Sender, takes_offer: bool) -> Result<Client, Error> {
    let is_lenient = server.encryption == Encryption::IfOffered;
    let tls = || build_tls_connector(is_lenient).map_err(|cause| Error::Io(std::io::Error::other(cause)));
    let stream = TcpStream::connect((server.host.as_str(), server.port)).await?;
    stream.set_nodelay(true)?;
    let mut plain = SmtpClient { stream, timeout: SEND_WITHIN };
    if server.encryption == Encryption::FromTheStart {
        let mut client = boxed(plain.into_tls(&tls()?, &server.host).await?);
        return client.read().await?.assert_positive_completion().map(|()| client);
    }
    plain.read().await?.assert_positive_completion()?;
    if takes_offer && hello(&mut plain, from).await?.has_capability(EXT_START_TLS) {
        return Ok(boxed(plain.start_tls(&tls()?, &server.host).await?));
    }
    if is_lenient { Ok(boxed(plain)) } else { Err(Error::MissingStartTls) }
}

/// Sends `EHLO`, and reads the capabilities that we use from the reply. The library's own parser refuses a line that has
/// only a code.
async fn hello(client: &mut SmtpClient<impl Stream>, from: &Sender) -> Result<EhloResponse<String>, Error> {
    let reply = client.cmd(format!("EHLO {}\r\n", from.domain())).await?.into_positive_completion()?;
    let mut offer = EhloResponse::default();
    for line in reply.message.to_ascii_uppercase().lines().skip(1) {
        for word in line.split_whitespace().flat_map(|word| word.split('=')) {
            match word {
                "STARTTLS" => offer.capabilities |= EXT_START_TLS,
                "SMTPUTF8" => offer.capabilities |= EXT_SMTP_UTF8,
                "PLAIN" if line.starts_with("AUTH") => offer.auth_mechanisms |= AUTH_PLAIN,
                "LOGIN" if line.starts_with("AUTH") => offer.auth_mechanisms |= AUTH_LOGIN,
                _ => {}
            }
        }
    }
    Ok(offer)
}

fn boxed(SmtpClient { stream, timeout }: SmtpClient<impl Stream + 'static>) -> Client {
    SmtpClient { stream: Box::new(stream), timeout }
}

fn unavailable(error: Error) -> Failure {
    let cause = match error {
        Error::Timeout => "it did not answer in time".into(),
        Error::MissingStartTls => "it does not offer STARTTLS. If it has TLS from the start, use smtps://".into(),
        Error::UnexpectedReply(reply) => format!("it answered {}: {}", reply.code, reply.message),
        Error::AuthenticationFailed(reply) => {
            format!("it refused the user or the password in ORGS_SMTP_URL with {}: {}", reply.code, reply.message)
        }
        other => other.to_string(),
    };
    Failure::Unavailable(format!("{cause:.300}"))
}
