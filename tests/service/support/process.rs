//! The real binary, for what only a process can show: signals, logs and exit codes.

use std::process::Stdio;

use serde_json::Value;
use tempfile::NamedTempFile;
use tokio::process::{Child, Command};

use super::{Client, Database, KEY, SERVICE_TOKEN, eventually};

pub fn orgs_command(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_orgs"));
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("ORGS_") && name != "ORGS_MONGOD") {
        command.env_remove(name);
    }
    command.args(arguments).stdin(Stdio::null()).kill_on_drop(true);
    command
}

/// Sends SIGTERM, and does not wait.
pub async fn terminate(child: &Child) {
    signal(child, "TERM").await;
}

pub async fn signal(child: &Child, name: &str) {
    let kill = format!("kill -{name} {}", child.id().unwrap());
    assert!(Command::new("sh").args(["-c", &kill]).status().await.unwrap().success());
}

pub struct Process {
    pub anonymous: Client,
    child: Child,
    log: NamedTempFile,
}

impl Process {
    pub async fn serve(database: &Database, variables: &[(&str, &str)]) -> Self {
        let mut command = orgs_command(&["serve"]);
        command.envs([
            ("ORGS_MONGODB_URI", database.uri.as_str()),
            ("ORGS_DATABASE", database.handle.name()),
            ("ORGS_ENCRYPTION_KEY", KEY),
            ("ORGS_SERVICE_TOKEN", SERVICE_TOKEN),
            ("ORGS_WEBHOOK_ALLOW_NETWORKS", "127.0.0.0/8"),
            ("ORGS_LOG", "debug"),
        ]);
        command.envs(variables.iter().copied());
        Self::start(command).await
    }

    pub async fn start(mut command: Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        if !command.as_std().get_envs().any(|(name, value)| name == "ORGS_LISTEN" && value.is_some()) {
            command.env("ORGS_LISTEN", "127.0.0.1:0");
        }
        command.stdout(Stdio::null()).stderr(log.reopen().unwrap());
        let (mut child, mut port) = (command.spawn().unwrap(), None);
        eventually("it listens", async || {
            let text = std::fs::read_to_string(&log).unwrap();
            assert!(child.try_wait().unwrap().is_none(), "it ended at once: {text}");
            let rest =
                text.split_once("listening").and_then(|(_, rest)| rest.split_once('\n')?.0.split_once("127.0.0.1:"));
            port = rest.map(|(_, rest)| rest.chars().take_while(char::is_ascii_digit).collect::<String>());
            port.is_some()
        })
        .await;
        Self { anonymous: Client::new(&format!("http://127.0.0.1:{}", port.unwrap())), child, log }
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    /// The lines of its log that are whole by now.
    pub fn lines(&self) -> Vec<Value> {
        self.log()
            .split_inclusive('\n')
            .filter(|line| line.ends_with('\n'))
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    /// SIGKILL.
    pub async fn kill(&mut self) {
        self.child.kill().await.unwrap();
    }

    pub async fn terminate(&self) {
        terminate(&self.child).await;
    }

    pub async fn exits_cleanly(&mut self) -> bool {
        tokio::time::timeout(super::MINUTE, self.child.wait()).await.unwrap().unwrap().success()
    }

    /// The most memory that it has held, in KiB.
    #[cfg(target_os = "linux")]
    pub fn peak_memory(&self) -> u64 {
        let status = std::fs::read_to_string(format!("/proc/{}/status", self.child.id().unwrap())).unwrap();
        status.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap().parse().unwrap()
    }
}
