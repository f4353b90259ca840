//! The evaluation endpoints, which answer one access check or a batch of checks.

use orgs_core::{Error, Result, UserId, access::Place, boxed, catalog::PermissionId};
use serde::{Deserialize, Deserializer, Serialize};
use serde_json::value::RawValue;

use crate::{
    DecisionPoint,
    failure::Failure,
    request::{Action, Object, Resource, Subject, Unused, parse},
};

const MAX_CHECKS: usize = 1000;

/// The parts of one check, or the defaults of a batch. A check's part must not be null, because a value that the caller
/// failed to fill in would otherwise silently fall back to the batch's default.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Parts {
    #[serde(deserialize_with = "not_null")]
    subject: Option<Subject>,
    #[serde(deserialize_with = "not_null")]
    action: Option<Action>,
    #[serde(deserialize_with = "not_null")]
    resource: Option<Resource>,
    #[serde(rename = "context")]
    _context: Unused,
}

#[derive(Deserialize)]
struct Batch<'a> {
    subject: Option<Object<Subject>>,
    action: Option<Object<Action>>,
    resource: Option<Object<Resource>>,
    context: Unused,
    /// The checks as raw JSON. Each is parsed separately, so that a malformed check does not fail the others.
    #[serde(borrow)]
    evaluations: Option<Vec<&'a RawValue>>,
    options: Option<Object<Options>>,
}

#[derive(Deserialize)]
struct Options {
    evaluations_semantic: Option<Semantic>,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Semantic {
    ExecuteAll,
    DenyOnFirstDeny,
    PermitOnFirstPermit,
}

/// A parsed check.
enum Check {
    Asks(UserId, PermissionId, Place),
    /// The subject's or resource's id is malformed and so cannot refer to anything. The check is denied.
    NamesNothing,
    Failed(Failure),
}

#[derive(Serialize)]
pub struct Decision {
    decision: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    context: Option<Failure>,
}

#[derive(Serialize)]
#[serde(untagged)]
pub enum Evaluated {
    One(Decision),
    Batch { evaluations: Vec<Decision> },
}

/// How many of one request's checks were allowed, were denied, or failed.
#[derive(Default)]
pub struct Tally {
    pub allowed: u64,
    pub denied: u64,
    pub failed: u64,
}

fn not_null<'de, D: Deserializer<'de>, T: Deserialize<'de>>(deserializer: D) -> Result<Option<T>, D::Error> {
    Object::deserialize(deserializer).map(|Object(part)| Some(part))
}

impl DecisionPoint<'_> {
    #[boxed]
    pub async fn evaluation(&self, body: &[u8]) -> Result<Evaluated> {
        self.decide_one(&parse("The body", body)?).await
    }

    #[boxed]
    pub async fn evaluations(&self, body: &[u8]) -> Result<Evaluated> {
        let Batch { subject, action, resource, context, evaluations, options } = parse("The body", body)?;
        let defaults = Parts {
            subject: subject.map(|part| part.0),
            action: action.map(|part| part.0),
            resource: resource.map(|part| part.0),
            _context: context,
        };
        let Some(items) = evaluations.filter(|items| !items.is_empty()) else {
            return self.decide_one(&defaults).await;
        };
        if items.len() > MAX_CHECKS {
            return Err(Error::limit(
                MAX_CHECKS,
                format!("A batch can have {MAX_CHECKS} checks. Send fewer at a time."),
            ));
        }
        let read = |item: &RawValue| self.check(&parse("The check", item.get().as_bytes())?, &defaults);
        let checks = items.into_iter().map(|item| read(item).unwrap_or_else(|error| Check::Failed(error.into())));
        let decisions = self.decide(checks.collect()).await?;
        if let Some(Err(error)) = decisions.iter().find(|decision| decision.is_err()) {
            tracing::error!(cause = error.detail(), "a check in a batch failed");
        }
        let mut evaluations: Vec<_> =
            decisions.into_iter().map(|one| one.unwrap_or_else(|error| Decision::failed(error.into()))).collect();
        let last = match options.and_then(|options| options.evaluations_semantic) {
            None | Some(Semantic::ExecuteAll) => None,
            Some(Semantic::DenyOnFirstDeny) => evaluations.iter().position(|one| !one.decision),
            Some(Semantic::PermitOnFirstPermit) => evaluations.iter().position(|one| one.decision),
        };
        evaluations.truncate(last.map_or(MAX_CHECKS, |last| last + 1));
        Ok(Evaluated::Batch { evaluations })
    }

    async fn decide_one(&self, parts: &Parts) -> Result<Evaluated> {
        let decision = self.decide(vec![self.check(parts, &Parts::default())?]).await?.pop();
        decision.ok_or_else(|| Error::internal("a check got no decision"))?.map(Evaluated::One)
    }

    fn check(&self, own: &Parts, defaults: &Parts) -> Result<Check> {
        let missing = |part| {
            Error::bad_input(part, format!("The check has no {part}. It needs a subject, an action and a resource."))
        };
        let subject = own.subject.as_ref().or(defaults.subject.as_ref()).ok_or_else(|| missing("subject"))?;
        let action = own.action.as_ref().or(defaults.action.as_ref()).ok_or_else(|| missing("action"))?;
        let resource = own.resource.as_ref().or(defaults.resource.as_ref()).ok_or_else(|| missing("resource"))?;
        Ok(match (subject.user(), action.permission(self.orgs.catalog()), resource.place()) {
            (Err(unknown), ..) | (_, Err(unknown), _) | (.., Err(unknown)) => Check::Failed(unknown),
            (Ok(Some(user)), Ok(wanted), Ok(Some(place))) => Check::Asks(user, wanted, place),
            _ => Check::NamesNothing,
        })
    }

    /// Decides the checks. The result has one entry per check, in the same order. An entry is an error if its check
    /// needs a damaged document.
    async fn decide(&self, checks: Vec<Check>) -> Result<Vec<Result<Decision>>> {
        let questions: Vec<_> = checks.iter().filter_map(Check::question).collect();
        let mut answers = self.orgs.allowed(self.system, &questions).await?.into_iter();
        let decide = |check| match check {
            Check::Asks(_, wanted, _) => {
                Ok(Decision::of(answers.next().transpose()?.is_some_and(|held| held.contains(wanted))))
            }
            Check::NamesNothing => Ok(Decision::of(false)),
            Check::Failed(failure) => Ok(Decision::failed(failure)),
        };
        Ok(checks.into_iter().map(decide).collect())
    }
}

impl Check {
    fn question(&self) -> Option<(&UserId, &Place)> {
        if let Self::Asks(user, _, place) = self { Some((user, place)) } else { None }
    }
}

impl Decision {
    fn of(decision: bool) -> Self {
        Self { decision, context: None }
    }

    fn failed(failure: Failure) -> Self {
        Self { decision: false, context: Some(failure) }
    }
}

impl Evaluated {
    pub fn tally(&self) -> Tally {
        let decisions = match self {
            Self::One(one) => std::slice::from_ref(one),
            Self::Batch { evaluations } => evaluations,
        };
        let mut tally = Tally::default();
        for Decision { decision, context } in decisions {
            match (decision, context) {
                (true, _) => tally.allowed += 1,
                (_, Some(failure)) if failure.is_ours() => tally.failed += 1,
                _ => tally.denied += 1,
            }
        }
        tally
    }
}
