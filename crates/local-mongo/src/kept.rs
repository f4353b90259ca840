//! The replica set of `orgs dev`. Its data folder outlives the process, and another version of MongoDB may open it next
//! time.

use std::path::Path;

use anyhow::{Context, Result};
use bson::doc;

use crate::{
    ReplicaSet, Setup,
    binary::{self, PINNED},
    node::{Lifetime, StoppedAtOnce},
};

impl ReplicaSet {
    /// Starts one node with its data under `folder`. If the `mongod` that is found has the wrong version for that data, the
    /// pinned version is tried.
    pub async fn kept(folder: &Path) -> Result<Self> {
        let launch =
            async |mongod: &Path| Self::launch(mongod, folder, Lifetime::Kept, Setup::default(), str::to_owned).await;
        let found = binary::find().await?;
        let set = match launch(&found).await {
            Err(error) if error.downcast_ref::<StoppedAtOnce>().is_some_and(|stop| stop.is_wrong_version) => {
                let advice = format!("{} needs the mongod that wrote it. Name that in ORGS_MONGOD", folder.display());
                let pinned = binary::pinned().await.context(advice.clone())?;
                if pinned == found {
                    return Err(error.context(advice));
                }
                eprintln!("{} cannot open {}, so MongoDB {PINNED} is tried.", found.display(), folder.display());
                launch(&pinned).await.context(advice)?
            }
            outcome => outcome?,
        };
        set.leave_version_6_behind().await.context("cannot upgrade the data to MongoDB 7.0")?;
        Ok(set)
    }

    /// Raises the data's feature compatibility version from 6.0 to 7.0, if 7.0 is running. A MongoDB series can upgrade data
    /// only from the series just before it, so this lets 8.0 open the folder later.
    async fn leave_version_6_behind(&self) -> Result<()> {
        let node = self.primary().await?;
        let data = node.command(doc! { "getParameter": 1, "featureCompatibilityVersion": 1 }).await?;
        if data.get_document("featureCompatibilityVersion")?.get_str("version")? == "6.0"
            && node.command(doc! { "buildInfo": 1 }).await?.get_str("version")?.starts_with("7.0.")
        {
            eprintln!("Upgrading the data from MongoDB 6.0 to 7.0. From now on 6.0 cannot open it.");
            node.command(doc! { "setFeatureCompatibilityVersion": "7.0", "confirm": true }).await?;
        }
        Ok(())
    }
}
