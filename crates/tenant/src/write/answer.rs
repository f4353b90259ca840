//! What a change's result leaves in its idempotency record, and how a *repeat* (a retry under the same key) rebuilds its
//! answer from that record.
//!
//! A record keeps ids and secrets, and a repeat reads the rest afresh. So no record holds a person's name or address, and a
//! repeat shows nothing that an erasure has removed.

use std::sync::Arc;

use bson::{Bson, bson, doc, oid::ObjectId};
use futures_util::{FutureExt, future::BoxFuture};
use orgs_model::{
    Error, Result,
    api_key::{self, ApiKey},
    custom_role::CustomRole,
    directory::{DirectoryGroup, DirectoryUser},
    document::Stored,
    domain::Domain,
    invitation::Invitation,
    membership::{Membership, MembershipWithOrg},
    organization::Organization,
    team::Team,
    webhook::{self, Delivery, Subscription},
};
use orgs_store::Query;
use secrecy::ExposeSecret;
use serde::{Serialize, de::DeserializeOwned};

use crate::{Change, Draft};

/// The future that [`Answer::recall`] returns. `None` means that the result no longer exists.
pub type Recalled<'c, T> = BoxFuture<'c, Result<Option<T>>>;

/// The result of a change. `keep` encodes it for the idempotency record, and `recall` rebuilds it for a repeat.
pub trait Answer: Sized + Send {
    fn keep(&self, draft: &Draft<'_>) -> Result<Bson>;

    /// Rebuilds the result from what `keep` stored. `trial` proves that the caller still has the right to make the change.
    fn recall<'c>(kept: Bson, trial: &'c Change<'_>) -> Recalled<'c, Self>;
}

fn decode<T: DeserializeOwned>(kept: Bson) -> Result<T> {
    Ok(bson::deserialize_from_bson(kept)?)
}

async fn today<T: Stored>(trial: &Change<'_>, id: ObjectId) -> Result<Option<T>> {
    trial.scope().first(Query::from(doc! { "_id": id }).using("_id_")).await
}

/// Encodes a document's id for the record. Unless the change created the document, it adds a copy, which a repeat returns if
/// the document has been deleted.
fn keep_thing(id: ObjectId, copy: &impl Serialize, draft: &Draft<'_>) -> Result<Bson> {
    Ok(bson!([id, if draft.has_made(id) { Bson::Null } else { bson::serialize_to_bson(copy)? }]))
}

async fn recall_thing<T: Stored>(kept: Bson, trial: &Change<'_>) -> Result<Option<T>> {
    let (id, copy): (ObjectId, Option<T>) = decode(kept)?;
    Ok(today(trial, id).await?.or(copy))
}

/// A result that is stored whole in the idempotency record.
pub trait PlainAnswer: Serialize + DeserializeOwned + Send + 'static {}

impl PlainAnswer for () {}
impl PlainAnswer for bool {}
impl PlainAnswer for usize {}
impl PlainAnswer for String {}
impl PlainAnswer for ObjectId {}

impl<T: PlainAnswer> Answer for T {
    fn keep(&self, _: &Draft<'_>) -> Result<Bson> {
        Ok(bson!([bson::serialize_to_bson(self)?]))
    }

    fn recall<'c>(kept: Bson, _: &'c Change<'_>) -> Recalled<'c, Self> {
        async { decode::<[Self; 1]>(kept).map(|[value]| Some(value)) }.boxed()
    }
}

/// Implements [`Answer`] for documents that hold no personal data, so that the record may keep a copy.
macro_rules! things {
    ($($document:ty),*) => {$(
        impl Answer for $document {
            fn keep(&self, draft: &Draft<'_>) -> Result<Bson> {
                keep_thing(self.id.into(), self, draft)
            }

            fn recall<'c>(kept: Bson, trial: &'c Change<'_>) -> Recalled<'c, Self> {
                recall_thing(kept, trial).boxed()
            }
        }
    )*};
}

things!(ApiKey, CustomRole, DirectoryGroup, Subscription, Team);

/// Implements [`Answer`] for documents that may hold a name or an address. The record keeps only their id.
macro_rules! personal_things {
    ($($document:ty),*) => {$(
        impl Answer for $document {
            fn keep(&self, _: &Draft<'_>) -> Result<Bson> {
                Ok(self.id.into())
            }

            fn recall<'c>(kept: Bson, trial: &'c Change<'_>) -> Recalled<'c, Self> {
                async { today(trial, decode(kept)?).await }.boxed()
            }
        }
    )*};
}

personal_things!(Delivery, DirectoryUser);

/// Implements [`Answer`] for a document together with its secret, which is shown only once.
macro_rules! with_secrets {
    ($($result:ty: $field:ident),*) => {$(
        impl Answer for $result {
            fn keep(&self, draft: &Draft<'_>) -> Result<Bson> {
                Ok(bson!([self.$field.keep(draft)?, self.secret.expose_secret()]))
            }

            fn recall<'c>(kept: Bson, trial: &'c Change<'_>) -> Recalled<'c, Self> {
                async {
                    let (thing, secret): (Bson, String) = decode(kept)?;
                    Ok(Answer::recall(thing, trial).await?.map(|$field| Self { $field, secret: secret.into() }))
                }
                .boxed()
            }
        }
    )*};
}

with_secrets!(api_key::WithSecret: key, webhook::WithSecret: subscription);

impl Answer for Arc<Organization> {
    fn keep(&self, _: &Draft<'_>) -> Result<Bson> {
        Ok(true.into())
    }

    fn recall<'c>(_: Bson, trial: &'c Change<'_>) -> Recalled<'c, Self> {
        async { Ok(Some(trial.organization())) }.boxed()
    }
}

impl Answer for Arc<Domain> {
    fn keep(&self, draft: &Draft<'_>) -> Result<Bson> {
        keep_thing(self.id, self, draft)
    }

    fn recall<'c>(kept: Bson, trial: &'c Change<'_>) -> Recalled<'c, Self> {
        async { Ok(recall_thing(kept, trial).await?.map(Arc::new)) }.boxed()
    }
}

impl Answer for MembershipWithOrg {
    fn keep(&self, _: &Draft<'_>) -> Result<Bson> {
        Ok(self.membership.id.into())
    }

    fn recall<'c>(kept: Bson, trial: &'c Change<'_>) -> Recalled<'c, Self> {
        async {
            let Some(member) = today::<Membership>(trial, decode(kept)?).await? else { return Ok(None) };
            // Someone who has joined was checked only for their token or their address, so check that they are still a
            // member.
            let has_joined = trial.actor().is(&member.user_id) && trial.actor_membership().is_none();
            if has_joined && trial.scope().acting_membership(&member.user_id).await?.is_none() {
                return Ok(None);
            }
            Ok(Some(Self { membership: Arc::new(member), organization: trial.organization() }))
        }
        .boxed()
    }
}

impl Answer for Invitation {
    fn keep(&self, draft: &Draft<'_>) -> Result<Bson> {
        Ok(bson!([self.id, self.token(draft.tenants.keys())?.expose_secret()]))
    }

    fn recall<'c>(kept: Bson, trial: &'c Change<'_>) -> Recalled<'c, Self> {
        async {
            let (id, token): (ObjectId, String) = decode(kept)?;
            let found = today::<Self>(trial, id).await?.filter(|found| found.is_shown_to(trial.api_key()));
            found.map(|found| found.showing_token(&token, trial.keys())).transpose()
        }
        .boxed()
    }
}

impl<T: Answer + 'static> Answer for Option<T> {
    fn keep(&self, draft: &Draft<'_>) -> Result<Bson> {
        self.iter().map(|one| one.keep(draft)).collect::<Result<Vec<_>>>().map(Bson::Array)
    }

    fn recall<'c>(kept: Bson, trial: &'c Change<'_>) -> Recalled<'c, Self> {
        async { Ok(Vec::<T>::recall(kept, trial).await?.map(|mut one| one.pop())) }.boxed()
    }
}

impl<T: Answer + 'static> Answer for Vec<T> {
    fn keep(&self, draft: &Draft<'_>) -> Result<Bson> {
        self.iter().map(|one| one.keep(draft)).collect::<Result<Vec<_>>>().map(Bson::Array)
    }

    fn recall<'c>(kept: Bson, trial: &'c Change<'_>) -> Recalled<'c, Self> {
        async {
            let Bson::Array(each) = kept else { return Err(Error::internal("a kept list is no list")) };
            let mut all = Vec::new();
            for one in each {
                let Some(one) = T::recall(one, trial).await? else { return Ok(None) };
                all.push(one);
            }
            Ok(Some(all))
        }
        .boxed()
    }
}

impl<A: Answer + 'static, B: Answer + 'static> Answer for (A, B) {
    fn keep(&self, draft: &Draft<'_>) -> Result<Bson> {
        Ok(bson!([self.0.keep(draft)?, self.1.keep(draft)?]))
    }

    fn recall<'c>(kept: Bson, trial: &'c Change<'_>) -> Recalled<'c, Self> {
        async {
            let (first, second) = decode(kept)?;
            Ok(A::recall(first, trial).await?.zip(B::recall(second, trial).await?))
        }
        .boxed()
    }
}

impl Answer for crate::Scope {
    fn keep(&self, _: &Draft<'_>) -> Result<Bson> {
        Ok(true.into())
    }

    fn recall<'c>(_: Bson, trial: &'c Change<'_>) -> Recalled<'c, Self> {
        async { Ok(Some(trial.scope().clone())) }.boxed()
    }
}
