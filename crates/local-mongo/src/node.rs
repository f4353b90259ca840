//! One `mongod` process that cannot outlive its parent.

use std::{
    fs::{self, File},
    net::{Ipv4Addr, TcpListener},
    os::unix::process::CommandExt,
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::Duration,
};

use anyhow::{Context, Result, bail, ensure};
use bson::{Document, doc};
use mongodb::Client;
use tokio::{net::TcpStream, time::sleep};

use crate::{Lifetime, replica_set::NAME};

/// Runs `mongod` until standard input closes, which the kernel sees to however the parent ends. `$1` is a folder to
/// remove afterwards, or empty. A `mongod` whose data goes anyway is killed: a failpoint can hold up its shutdown.
const WATCHDOG: &str = r#"
scratch=$1; shift
exec 3<&0
"$@" </dev/null & mongod=$!
signal=${scratch:+KILL}
{ read -r _ <&3; kill -"${signal:-TERM}" "$mongod"; } & watcher=$!
wait "$mongod"
kill "$watcher" 2>/dev/null
[ -z "$scratch" ] || { rm -rf "$scratch"; rmdir "${scratch%/*}" 2>/dev/null; }
"#;

const STEP: Duration = Duration::from_millis(50);
/// A minute, in steps.
const MAX_STEPS: usize = 1200;

pub(crate) struct Node {
    pub(crate) address: String,
    folder: PathBuf,
    client: Client,
    watchdog: Child,
}

impl Node {
    pub(crate) async fn start(mongod: &Path, folder: PathBuf, lifetime: Lifetime) -> Result<Self> {
        fs::create_dir_all(&folder).with_context(|| format!("cannot create {}", folder.display()))?;
        wait_for_previous_run(&folder).await?;
        let port = choose_port(&folder)?;
        let log = folder.join("mongod.log");
        let output = File::create(&log)?;

        let mut watchdog = Command::new("sh")
            .args(["-c", WATCHDOG, "mongod-watchdog"])
            .arg(if lifetime == Lifetime::Scratch { folder.as_path() } else { Path::new("") })
            .arg(mongod)
            .args(["--replSet", NAME, "--bind_ip", "127.0.0.1", "--nounixsocket", "--quiet", "--oplogSize", "1024"])
            .args(["--port", &port.to_string(), "--dbpath"])
            .arg(&folder)
            // Without zlib, through which 6.0.5 leaks memory to anyone who can connect (CVE-2025-14847).
            .args(["--networkMessageCompressors", "snappy,zstd"])
            // Failpoints, for the tests.
            .args(["--setParameter", &format!("enableTestCommands={}", lifetime == Lifetime::Scratch)])
            .args(["--setParameter", "shutdownTimeoutMillisForSignaledShutdown=100"])
            .args(["--setParameter", "diagnosticDataCollectionEnabled=false"])
            .stdin(Stdio::piped())
            .stdout(output.try_clone()?)
            .stderr(output)
            // Out of reach of Ctrl-C, so that the database is still there while the service drains.
            .process_group(0)
            .spawn()
            .context("cannot run sh")?;

        let address = format!("127.0.0.1:{port}");
        for _ in 0..MAX_STEPS {
            if watchdog.try_wait()?.is_some() {
                let text = fs::read_to_string(&log).unwrap_or_default();
                let last_lines: Vec<_> = text.lines().rev().take(5).collect();
                bail!("{} stopped at once. Its last lines, newest first:\n{}", mongod.display(), last_lines.join("\n"));
            }
            if TcpStream::connect(&address).await.is_ok() {
                let client = Client::with_uri_str(format!("mongodb://{address}/?directConnection=true")).await?;
                return Ok(Self { address, folder, client, watchdog });
            }
            sleep(STEP).await;
        }
        bail!("mongod did not start listening; see {}", log.display())
    }

    pub(crate) async fn command(&self, command: Document) -> mongodb::error::Result<Document> {
        self.client.database("admin").run_command(command).await
    }

    pub(crate) async fn is_primary(&self) -> bool {
        let hello = tokio::time::timeout(Duration::from_secs(1), self.command(doc! { "hello": 1 })).await;
        matches!(hello, Ok(Ok(reply)) if reply.get_bool("isWritablePrimary").unwrap_or(false))
    }

    pub(crate) fn process_id(&self) -> Result<u32> {
        Ok(fs::read_to_string(self.folder.join("mongod.lock"))?.trim().parse()?)
    }

    pub(crate) fn kill(&self) -> Result<()> {
        let status = Command::new("sh").arg("-c").arg(format!("kill -9 {}", self.process_id()?)).status()?;
        ensure!(status.success(), "mongod could not be killed");
        Ok(())
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        // Waiting closes the watchdog's standard input first.
        let _ = self.watchdog.wait();
    }
}

/// After a quick restart, the previous `mongod` may still be shutting down.
async fn wait_for_previous_run(folder: &Path) -> Result<()> {
    for _ in 0..MAX_STEPS {
        if File::open(folder.join("mongod.lock")).map_or(true, |lock| lock.try_lock().is_ok()) {
            return Ok(());
        }
        sleep(STEP).await;
    }
    bail!("another mongod is using {}", folder.display())
}

/// Keeps the port of the previous run if it is free, since the replica set's stored configuration names it.
fn choose_port(folder: &Path) -> Result<u16> {
    let file = folder.join("port");
    let previous = fs::read_to_string(&file).ok().and_then(|text| text.trim().parse().ok()).unwrap_or(0);
    let bind = |port: u16| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
    let port = bind(previous).or_else(|_| bind(0))?.local_addr()?.port();
    fs::write(file, port.to_string())?;
    Ok(port)
}
