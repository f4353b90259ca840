//! Re-encrypts every stored secret with the current key, so that older keys can be retired.

use bson::{Bson, Document, doc};
use secrecy::ExposeSecret;

use super::{Query, Stored, format::META};
use crate::{
    OrgId, Orgs, Result, invitation::Invitation, platform::PlatformEvent, vault::Sealed, webhook::Subscription,
};

impl Orgs {
    /// Safe beside running instances, provided that all of them already encrypt with the same first key. Gives the
    /// number of documents that were rewritten.
    pub async fn reseal(&self) -> Result<u64> {
        // A key is retired only once no failover can bring back a secret that needs it.
        let total = self.settled(self.reseal_all()).await??;
        let meta = self.store.database().collection::<Document>(META);
        let only_current = doc! { "$set": { "keyFingerprints": [self.config.keys.current_fingerprint()] } };
        self.store.run("update", async move { meta.update_one(doc! { "_id": "format" }, only_current).await }).await?;
        Ok(total)
    }

    async fn reseal_all(&self) -> Result<u64> {
        let mut total = 0;
        // A document that changed under us is skipped, so go on until a pass finds nothing.
        loop {
            let pass = self.reseal_field::<Invitation>("token", None).await?
                + self.reseal_field::<PlatformEvent>("data", None).await?
                + self.reseal_field::<Subscription>("secrets", Some("secret")).await?;
            total += pass;
            if pass == 0 {
                return Ok(total);
            }
        }
    }

    /// `field` holds a sealed value or, with `inner`, a list of documents that each hold one under that name.
    async fn reseal_field<T: Stored>(&self, field: &str, inner: Option<&str>) -> Result<u64> {
        let (mut after, mut rewritten) = (Bson::MinKey, 0);
        loop {
            let page = Query::from(doc! { "_id": { "$gt": &after } }).sort(doc! { "_id": 1 }).limit(500);
            let page = page.only(doc! { field: 1, "organizationId": 1 });
            let documents: Vec<Document> = self.store.find_in(T::COLLECTION, page).await?;
            if documents.is_empty() {
                return Ok(rewritten);
            }
            for document in documents {
                after = document.get_object_id("_id")?.into();
                let org = OrgId(document.get_object_id("organizationId")?);
                let old = document.get(field).cloned().unwrap_or_default();
                let mut new = old.clone();
                match (&mut new, inner) {
                    (Bson::Array(items), Some(inner)) => {
                        let mut values = items.iter_mut().filter_map(|item| item.as_document_mut()?.get_mut(inner));
                        values.try_for_each(|value| self.reseal_value(org, value))?;
                    }
                    (value, _) => self.reseal_value(org, value)?,
                }
                if new != old {
                    self.store.update::<T>(doc! { "_id": &after, field: old }, doc! { "$set": { field: new } }).await?;
                    rewritten += 1;
                }
            }
        }
    }

    fn reseal_value(&self, org: OrgId, value: &mut Bson) -> Result<()> {
        let keys = &self.config.keys;
        if value.as_str().is_some_and(|sealed| !sealed.starts_with(keys.current_fingerprint())) {
            let sealed: Sealed = bson::deserialize_from_bson(value.clone())?;
            *value = keys.seal(org, keys.open(org, &sealed)?.expose_secret())?.into();
        }
        Ok(())
    }
}
