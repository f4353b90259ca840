//! One `mongod` or `mongos` process that cannot outlive its parent.

use std::{
    ffi::OsString,
    fmt,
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

/// What becomes of the folder when the process ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Lifetime {
    Kept,
    Scratch,
}

/// The error for a process that exited before it began to listen.
#[derive(Debug)]
pub(crate) struct StoppedAtOnce {
    program: PathBuf,
    log: PathBuf,
    /// The first error messages in the process's log.
    causes: Vec<String>,
    /// Whether the process could not open the folder because another version of MongoDB wrote it.
    pub(crate) is_wrong_version: bool,
}

impl StoppedAtOnce {
    fn read_from(program: &Path, log: PathBuf, reader: &mut File) -> Self {
        let text = std::io::read_to_string(reader).unwrap_or_default();
        let is_wrong_version = WRONG_VERSION.iter().any(|sign| text.contains(sign));
        let causes = text.lines().filter_map(|line| match line.split_once(r#""msg":"#) {
            Some((head, rest)) => [r#""s":"E""#, r#""s":"F""#].iter().any(|level| head.contains(level)).then_some(rest),
            // The loader's and the option parser's complaints are plain text.
            None => Some(line),
        });
        let causes = causes.take(2).map(|cause| cause.chars().take(300).collect()).collect();
        Self { program: program.into(), log, causes, is_wrong_version }
    }
}

impl fmt::Display for StoppedAtOnce {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (program, log) = (self.program.display(), self.log.display());
        if self.is_wrong_version {
            return write!(f, "{program} cannot open the data, because another version of MongoDB wrote it. See {log}");
        }
        write!(f, "{program} stopped at once: {}. See {log}", self.causes.join("; "))
    }
}

impl std::error::Error for StoppedAtOnce {}

/// What `mongod` logs when the data is too old or too new for it.
const WRONG_VERSION: [&str; 4] = [
    "Wrong mongod version",
    "Invalid featureCompatibilityVersion",
    "too recent to start up on the existing data files",
    "unsupported WiredTiger file version",
];

/// A shell script that runs `mongod` until standard input closes, which the kernel ensures however the parent ends. `$1` is
/// a folder to remove afterwards, or empty. If there is such a folder, `mongod` gets SIGKILL, because its data is not needed
/// and a failpoint can hold up a clean shutdown.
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
/// The most steps to wait, which add up to a minute.
const MAX_STEPS: usize = 1200;

pub(crate) struct Node {
    pub(crate) address: String,
    folder: PathBuf,
    pub(crate) client: Client,
    watchdog: Child,
}

impl Node {
    /// Starts the process, and waits until it listens. `arguments` are the ones that depend on the node's role.
    pub(crate) async fn start(
        program: &Path,
        folder: PathBuf,
        lifetime: Lifetime,
        arguments: &[OsString],
    ) -> Result<Self> {
        fs::create_dir_all(&folder).with_context(|| format!("cannot create {}", folder.display()))?;
        wait_for_previous_run(&folder).await?;
        let port = choose_port(&folder)?;
        let log = folder.join("mongod.log");
        // A scratch folder is gone by the time that its process is seen to have ended.
        let (output, mut reader) = (File::create(&log)?, File::open(&log)?);

        let mut watchdog = Command::new("sh")
            .args(["-c", WATCHDOG, "mongod-watchdog"])
            .arg(if lifetime == Lifetime::Scratch { folder.as_path() } else { Path::new("") })
            .arg(program)
            .args(arguments)
            .args(["--bind_ip", "127.0.0.1", "--port", &port.to_string(), "--nounixsocket", "--quiet", "--pidfilepath"])
            .arg(std::path::absolute(folder.join("pid"))?)
            // Without zlib, through which older versions leak memory to anyone who can connect (CVE-2025-14847).
            .args(["--networkMessageCompressors", "snappy,zstd"])
            // Failpoints, for the tests.
            .args(["--setParameter", &format!("enableTestCommands={}", lifetime == Lifetime::Scratch)])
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
                return Err(StoppedAtOnce::read_from(program, log, &mut reader).into());
            }
            if TcpStream::connect(&address).await.is_ok() {
                let client = Client::with_uri_str(format!("mongodb://{address}/?directConnection=true")).await?;
                return Ok(Self { address, folder, client, watchdog });
            }
            sleep(STEP).await;
        }
        bail!("{} did not start listening; see {}", program.display(), log.display())
    }

    pub(crate) async fn command(&self, command: Document) -> mongodb::error::Result<Document> {
        self.client.database("admin").run_command(command).await
    }

    pub(crate) async fn is_primary(&self) -> bool {
        let hello = tokio::time::timeout(Duration::from_secs(1), self.command(doc! { "hello": 1 })).await;
        matches!(hello, Ok(Ok(reply)) if reply.get_bool("isWritablePrimary").unwrap_or(false))
    }

    pub(crate) fn process_id(&self) -> Result<u32> {
        Ok(fs::read_to_string(self.folder.join("pid"))?.trim().parse()?)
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

/// Waits until no `mongod` holds the folder's lock. After a quick restart, the previous one may still be shutting down.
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
