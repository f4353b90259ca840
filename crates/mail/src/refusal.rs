//! Tells a server's refusal of the recipient from a refusal of this service.
//!
//! Servers refuse our sender, our account or our quota in many wordings and at any step, and the operator can fix each of
//! those. So a mail is given up only if the answer is clearly about its recipient.

use smtp_proto::Response;

use crate::Failure;

/// The enhanced status codes (RFC 3463 and 7505) for a destination that does not exist or is malformed.
const BAD_DESTINATION: [[u8; 3]; 6] = [[5, 1, 1], [5, 1, 2], [5, 1, 3], [5, 1, 4], [5, 1, 6], [5, 1, 10]];
/// The codes for a mailbox that is disabled or full. Except in the reply to `RCPT TO`, that mailbox may be ours.
const BAD_MAILBOX: [[u8; 3]; 2] = [[5, 2, 1], [5, 2, 2]];
/// Exchange Online's code for an address that its directory does not have.
const NOT_IN_DIRECTORY: [u8; 3] = [5, 4, 1];
/// Words with which servers that send no enhanced status code say that a recipient does not exist. An answer needs one word
/// from this list and one from `ABSENCE_WORDS`.
const RECIPIENT_WORDS: [&str; 6] = ["recipient", "user", "mailbox", "address", "domain", "account"];
const ABSENCE_WORDS: [&str; 10] = [
    "no such",
    "unknown",
    "not exist",
    "doesn't exist",
    "not found",
    "mailbox unavailable",
    "invalid",
    "unrouteable",
    "unroutable",
    "no mailbox",
];
/// Phrases that can only be about the recipient when they are in the reply to `RCPT TO`.
const DECISIVE_PHRASES: [&str; 5] =
    ["no such user", "user unknown", "unknown user", "addressee unknown", "not a valid mailbox"];
/// Words that show an answer to be about our sender, whatever its code.
const SENDER_WORDS: [&str; 4] = ["sender", "from address", "mail from", "sending"];
/// Words that suggest that an answer is about our account. Only a code for a bad destination, or a decisive phrase,
/// outweighs them.
const ACCOUNT_WORDS: [&str; 16] = [
    "from", "relay", "auth", "verif", "login", "password", "client", "helo", "spf", "dmarc", "limit", "daily",
    "policy", "blocked", "your ", "return",
];

/// The step of the SMTP transaction that the server has replied to: `MAIL FROM`, `RCPT TO` or `DATA`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Sender,
    Recipient,
    Message,
}

pub(crate) struct Refusal<'a> {
    pub(crate) reply: Response<String>,
    pub(crate) step: Step,
    pub(crate) from: &'a str,
    pub(crate) to: &'a str,
}

impl Refusal<'_> {
    pub(crate) fn into_failure(self) -> Failure {
        let answer = format!("The mail server answered {}", self.quoted(|word| word));
        // The server may quote the recipient or the message's link, and neither may reach the log.
        let mailbox = self.to.rsplit_once('@').map_or(self.to, |(mailbox, _)| mailbox).to_lowercase();
        let is_private = |word: &str| {
            let bare = word.trim_matches(|c: char| !c.is_alphanumeric());
            bare != self.from && (word.contains('@') || word.contains("/console/") || bare.to_lowercase() == mailbox)
        };
        let cause = format!("it answered {:.300}", self.quoted(|word| if is_private(word) { "…" } else { word }));
        match (self.reply.code, self.step) {
            (500.., _) if self.is_about_recipient() => Failure::Refused(answer),
            (400..500, Step::Recipient | Step::Message) => Failure::Deferred { answer, cause },
            _ => Failure::Unavailable(cause),
        }
    }

    fn is_about_recipient(&self) -> bool {
        let (code, message) = (self.reply.esc, self.reply.message.to_lowercase());
        // An address may have any of these words in it.
        let words = message.split_whitespace().filter(|word| !word.contains('@')).collect::<Vec<_>>().join(" ");
        let has_any = |phrases: &[&str]| phrases.iter().any(|phrase| words.contains(phrase));
        let names_us = message.contains(&self.from.to_lowercase()) && !message.contains(&self.to.to_lowercase());
        match self.step {
            _ if names_us || has_any(&SENDER_WORDS) => false,
            Step::Sender => false,
            _ if BAD_DESTINATION.contains(&code) => true,
            Step::Message => false,
            Step::Recipient if has_any(&DECISIVE_PHRASES) && !has_any(&["auth", "login"]) => true,
            Step::Recipient if has_any(&ACCOUNT_WORDS) => false,
            Step::Recipient if BAD_MAILBOX.contains(&code) => true,
            Step::Recipient if code == NOT_IN_DIRECTORY => has_any(&["recipient"]),
            // 5.7 is the class of policy and security, which is mostly about who sends.
            Step::Recipient if matches!(code, [5, 7, _]) => false,
            Step::Recipient => has_any(&RECIPIENT_WORDS) && has_any(&ABSENCE_WORDS),
        }
    }

    /// The reply on one line, such as `550: 5.1.1 no such user`. Each word is passed through `show`, which can redact it.
    fn quoted<'w>(&'w self, show: impl Fn(&'w str) -> &'w str) -> String {
        let Response { code, esc: [class, subject, detail], message } = &self.reply;
        let enhanced = (*class != 0).then(|| format!("{class}.{subject}.{detail}"));
        let words: Vec<_> =
            enhanced.into_iter().chain(message.split_whitespace().map(|word| show(word).into())).collect();
        if words.is_empty() { code.to_string() } else { format!("{code}: {}", words.join(" ")) }
    }
}

#[cfg(test)]
mod tests {
    use smtp_proto::response::parser::ResponseReceiver;

    use super::{Step::*, *};

    fn failure(step: Step, reply: &str) -> Failure {
        let reply = ResponseReceiver::default().parse(&mut format!("{reply}\r\n").as_bytes().iter()).unwrap();
        Refusal { reply, step, from: "no-reply@shop.example", to: "sender.relay@example.com" }.into_failure()
    }

    #[test]
    fn a_clear_refusal_of_the_recipient_is_for_good() {
        for (step, reply) in [
            (Recipient, "550 5.1.1 <sender.relay@example.com>: Recipient address rejected: unknown in relay table"),
            (Recipient, "550-5.1.1 That account does not exist.\r\n550 5.1.1 Check the address."),
            (Recipient, "550 5.1.10 RESOLVER.ADR.RecipientNotFound"),
            (Recipient, "553 5.1.3 The recipient is not a valid address"),
            (Recipient, "550 5.4.1 Recipient address rejected: Access denied."),
            (Recipient, "550 5.2.1 This mailbox is disabled"),
            (Recipient, "550 5.7.1 No such user!"),
            (Recipient, "550 Unrouteable address"),
            (Recipient, "550 No such user here"),
            (Recipient, "550 Requested action not taken: mailbox unavailable"),
            (Recipient, "550 5.2.1 <sender.relay@example.com>... Addressee unknown, relay=[192.0.2.1]"),
            (Recipient, "550 Recipient address rejected: User unknown in relay recipient table"),
            (Recipient, "550 5.7.1 Recipient address rejected: unknown user"),
            (Message, "550 5.1.1 User unknown"),
        ] {
            assert!(matches!(failure(step, reply), Failure::Refused(_)), "{reply}");
        }
    }

    #[test]
    fn any_other_permanent_refusal_waits_for_the_operator() {
        for (step, reply) in [
            (Message, "554 Message rejected: Email address is not verified. These failed: no-reply@shop.example"),
            (Message, "550 The from address does not match a verified Sender Identity."),
            (Message, "554 5.2.252 SendAsDenied; it@shop.example not allowed to send as no-reply@shop.example"),
            (Message, "554 5.2.2 mailbox full; STOREDRV.Submission.Exception:QuotaExceededException"),
            (Message, "550 5.7.60 SMTP; Client does not have permissions to send as this sender"),
            (Message, "550 5.4.5 Daily user sending limit exceeded."),
            (Message, "554 Transaction failed: account not found"),
            (Message, "554 spam"),
            (Recipient, "550 5.4.5 Daily user sending quota exceeded."),
            (Recipient, "550-Verification failed for <no-reply@shop.example>\r\n550 Unrouteable address"),
            (Recipient, "550 Sender verify failed"),
            (Recipient, "550 relay not permitted"),
            (Recipient, "550 5.7.54 SMTP; Unable to relay recipient in non-accepted domain"),
            (Recipient, "554 5.7.1 <sender.relay@example.com>: Recipient address rejected: Access denied"),
            (Recipient, "554 5.7.1 Service unavailable; your address is on a block list"),
            (Recipient, "550 5.1.0 <no-reply@shop.example>: Sender address rejected: User unknown"),
            (Recipient, "550 5.1.1 <no-reply@shop.example> does not exist"),
            (Recipient, "550 5.1.8 Access denied, bad outbound sender"),
            (Recipient, "530 5.7.0 Authentication required"),
            (Recipient, "550-Requested action not taken: mailbox unavailable\r\n550 Mail send limit exceeded."),
            (Recipient, "554 Service unavailable; IP address 192.0.2.1 is on a list"),
            (Recipient, "550 5.4.1 Recipient address rejected: daily quota exceeded"),
            (Recipient, "550 5.2.1 Your account has been disabled"),
            (Recipient, "550 Invalid return address"),
            (Recipient, "550 Authentication failed: unknown user"),
            (Recipient, "550"),
            (Sender, "550 5.1.1 no such user"),
        ] {
            assert!(matches!(failure(step, reply), Failure::Unavailable(_)), "{reply}");
        }
    }

    #[test]
    fn what_is_for_the_log_names_our_sender_and_neither_the_recipient_nor_a_link() {
        let reply = "<Sender.Relay@example.com> (sender.relay) by <no-reply@shop.example>: https://a.example/console/x";
        for (code, cause) in [("554 5.7.1", "554: 5.7.1"), ("451", "451:")] {
            let (Failure::Unavailable(logged) | Failure::Deferred { cause: logged, .. }) =
                failure(Message, &format!("{code} {reply}"))
            else {
                unreachable!()
            };
            assert_eq!(logged, format!("it answered {cause} … … by <no-reply@shop.example>: …"));
        }
    }
}
