//! Rewords the driver's errors for an operator.

use mongodb::error::{Error, ErrorKind};

/// What TLS libraries and sockets say when a handshake fails, and what to do about each.
const TLS_ADVICE: [(&str, &str); 4] = [
    ("UnknownIssuer", "Name the authority that signed its certificate in the URI, as tlsCAFile=/path/ca.pem"),
    ("certificate", "Check the certificate's names and dates, and tlsCAFile in the URI"),
    ("tls handshake", "Check that the server uses TLS, or take tls=true out of the URI"),
    ("corrupt message", "Check that the server uses TLS, or take tls=true out of the URI"),
];

/// Describes a driver error. When no server can be used, the driver prints all that it knows of each server, and labels any
/// failure to connect as overload. Of that text, this keeps only each server's address and what is wrong with it.
pub(crate) fn describe(error: &Error) -> String {
    match &*error.kind {
        ErrorKind::ServerSelection { message, .. } => describe_servers(message),
        other => with_advice(&other.to_string()),
    }
}

fn describe_servers(dump: &str) -> String {
    let describe = |server: &str| {
        let (address, rest) = server.split_once(", Type: ")?;
        Some(match rest.split_once("Error: Kind: ") {
            Some((_, error)) => format!("{address}: {}", with_advice(error.split(", labels: ").next()?)),
            None => match rest.split([',', ' ']).next()? {
                "Unknown" => format!("{address} has not answered"),
                kind => format!("{address} is of the type {kind}"),
            },
        })
    };
    let mut servers: Vec<_> = dump.split("{ Address: ").skip(1).filter_map(describe).collect();
    servers.sort();
    match servers.is_empty() {
        true => "no server belongs to the replica set that the URI names. Check replicaSet in it".into(),
        false => format!("no primary can be reached. {}", servers.join("; ")),
    }
}

fn with_advice(cause: &str) -> String {
    let advice = TLS_ADVICE.iter().find(|(sign, _)| cause.contains(sign));
    advice.map_or_else(|| cause.to_owned(), |(_, advice)| format!("TLS failed ({cause}). {advice}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_server_is_named_with_its_own_trouble_and_none_as_overloaded() {
        let dump = "Server selection timeout: No available servers. Topology: { Type: ReplicaSetNoPrimary, Servers: [ \
            { Address: b:1, Type: RsSecondary, Average RTT: 1ms }, { Address: c:1, Type: Unknown }, \
            { Address: a:1, Type: Unknown, Error: Kind: I/O error: invalid peer certificate: UnknownIssuer, \
            labels: {\"SystemOverloadedError\"}, source: None, server response: None } ] }";
        assert_eq!(
            describe_servers(dump),
            "no primary can be reached. a:1: TLS failed (I/O error: invalid peer certificate: UnknownIssuer). Name the \
             authority that signed its certificate in the URI, as tlsCAFile=/path/ca.pem; b:1 is of the type \
             RsSecondary; c:1 has not answered"
        );
    }
}
