mod audit;
mod catalog;
mod check;
mod dev;
mod import;
mod shard;

use std::{io::Write, path::PathBuf, process::ExitCode, sync::Arc, time::Duration};

use anyhow::{Result, anyhow, ensure};
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use orgs_core::{Inspector, Orgs, System};
use tokio::{
    runtime::Runtime,
    signal::unix::{SignalKind, signal},
};

use crate::{
    Environment, Server, Settings,
    metrics::Metrics,
    server,
    settings::{catalog::CatalogSetting, variables},
    telemetry::Telemetry,
};

/// The Organizations subgraph: organizations, members, roles, invitations, an audit log and webhooks
#[derive(Parser)]
#[command(name = "orgs", version)]
pub enum Command {
    /// Run everything on loopback with no set-up: a private MongoDB, generated secrets, GraphiQL and the console
    Dev {
        /// The folder in which the data and the generated secrets are kept
        #[arg(long, env = "ORGS_DATA_DIR", value_name = "ORGS_DATA_DIR", default_value = ".orgs")]
        data_dir: PathBuf,
        #[command(flatten)]
        settings: Settings,
    },
    /// Run the subgraph and the dispatcher. Any number of instances may share one database
    Serve(Settings),
    /// Print the federation schema
    Schema(CatalogSetting),
    /// Print the built-in catalog of permissions, vertical roles and events, or check a file of your own
    Catalog {
        /// Report each mistake in this catalog file. With ORGS_MONGODB_URI, also count the holders of each name that the
        /// file lacks
        #[arg(long, value_name = "FILE", conflicts_with = "forget")]
        check: Option<PathBuf>,
        /// Remove a name that ORGS_CATALOG lacks from every member, custom role, team, API key and webhook. This needs
        /// ORGS_ENCRYPTION_KEY
        #[arg(long, value_name = "NAME")]
        forget: Option<String>,
        #[command(flatten)]
        settings: Settings,
    },
    /// Work with an exported audit log
    #[command(subcommand)]
    Audit(Audit),
    /// Encrypt every stored secret with the first ORGS_ENCRYPTION_KEY, so that the others can be retired
    Reseal(Settings),
    /// List each organization with faults in its audit log, counts, owners or documents. Exits with 1 if there is any
    Check {
        /// Recompute counts, and advance an audit log's head over later events that continue its hash chain. This needs
        /// ORGS_ENCRYPTION_KEY
        #[arg(long)]
        repair: bool,
        #[command(flatten)]
        settings: Settings,
    },
    /// Import organizations from another system's export, keeping their ids. Exits with 1 if any is rejected. Safe to run
    /// again
    Import(import::Arguments),
    /// Shard the database, and spread it evenly over the cluster's shards. Safe to run again
    Shard {
        /// Confirm that no instance of an earlier release runs on this database any more. You need to confirm this only once
        #[arg(long)]
        old_instances_are_gone: bool,
        #[command(flatten)]
        settings: Settings,
    },
}

#[derive(Subcommand)]
pub enum Audit {
    /// Check a JSONL export offline. Exits with 1, naming the first bad line, unless the chain is intact
    Verify {
        /// The export, or - for standard input
        file: PathBuf,
        /// The hash that the last event must have. Without it, a file that was cut short passes
        #[arg(long, value_name = "HASH", value_parser = audit::hash)]
        head: Option<String>,
    },
}

impl Command {
    /// Parses the process's arguments and environment variables. If they are not usable, it prints why and exits.
    pub fn from_process() -> Self {
        let matches = variables::read_as_meant(Self::command()).get_matches();
        Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit())
    }

    pub fn run(self) -> Result<ExitCode> {
        match self {
            Self::Dev { data_dir, settings } => {
                let _telemetry = Telemetry::start(&settings, false)?;
                variables::warn_if_quoted("ORGS_DATA_DIR", &data_dir.to_string_lossy());
                block_on(dev::run(&data_dir, settings))?;
            }
            Self::Serve(settings) => {
                let _telemetry = Telemetry::start(&settings, true)?;
                block_on(serve(settings, Environment::default(), |_| ()))?;
            }
            Self::Schema(catalog) => std::io::stdout().write_all(orgs_graphql::sdl(&*catalog.read()?).as_bytes())?,
            Self::Catalog { check: Some(file), settings, .. } => block_on(catalog::check(&file, settings))?,
            Self::Catalog { forget: Some(name), settings, .. } => block_on(catalog::forget(&name, settings))?,
            Self::Catalog { settings, .. } => catalog::print(&settings)?,
            Self::Audit(Audit::Verify { file, head }) => return audit::verify(&file, head.as_deref()),
            Self::Reseal(settings) => block_on(reseal(settings))?,
            Self::Check { repair, settings } => return block_on(check::run(settings, repair)),
            Self::Import(arguments) => return block_on(import::run(arguments)),
            Self::Shard { old_instances_are_gone, settings } => block_on(shard::run(settings, old_instances_are_gone))?,
        }
        Ok(ExitCode::SUCCESS)
    }
}

/// Runs `work` on a new runtime. It then waits at most a second for leftover blocking work, such as a DNS lookup that hangs.
fn block_on<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    let runtime = Runtime::new()?;
    let outcome = runtime.block_on(work);
    runtime.shutdown_timeout(Duration::from_secs(1));
    outcome
}

/// Serves until SIGTERM or SIGINT.
async fn serve(settings: Settings, environment: Environment, ready: impl FnOnce(&Server)) -> Result<()> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    // A socket for each attempt in flight: the usual 1,024 would let a few hanging endpoints starve everyone.
    if let Err(error) = rlimit::increase_nofile_limit(u64::MAX) {
        tracing::warn!(cause = %error, "cannot raise the limit on open files");
    }
    let mut stop_is_asked = async || {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    };
    // Every step of start-up can be left halfway.
    let mut server = tokio::select! {
        server = Server::start(settings, environment) => server?,
        () = stop_is_asked() => {
            tracing::info!("stopped while starting");
            return Ok(());
        }
    };
    ready(&server);
    stop_is_asked().await;
    tracing::info!("draining");
    tokio::select! {
        () = server.stop() => tracing::info!("stopped"),
        _ = interrupt.recv() => tracing::warn!("stopped without draining"),
    }
    Ok(())
}

async fn reseal(mut settings: Settings) -> Result<()> {
    settings.load().await?;
    let (_, system) = open(&settings).await?;
    let count = system.reseal().await.map_err(|error| anyhow!(error.detail()))?;
    println!("Resealed {count} document(s). Only the first key is needed now.");
    Ok(())
}

/// Loads the settings, and connects to the database without writing to it.
async fn inspect(settings: &mut Settings) -> Result<Inspector> {
    settings.load().await?;
    Ok(Inspector::connect(settings.secrets.mongodb_uri()?, &settings.database).await?)
}

/// Like [`inspect`], but fails if no instance has ever opened the database. With a misspelt database name, a command would
/// otherwise just find nothing.
async fn inspect_in_use(settings: &mut Settings) -> Result<Inspector> {
    let inspector = inspect(settings).await?;
    ensure!(inspector.is_in_use(), "no instance has ever opened the database {:?} (ORGS_DATABASE)", settings.database);
    Ok(inspector)
}

/// Opens the database as an instance would, for a command that writes.
async fn open(settings: &Settings) -> Result<(Arc<Orgs>, System)> {
    let (orgs, system, _) = server::open(settings, &Environment::default(), &Arc::new(Metrics::new())).await?;
    Ok((orgs, system))
}
