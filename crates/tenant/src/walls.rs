//! Doctests that show what a feature cannot do. Each case that must not compile follows one that does, and differs from it
//! in one line.
//!
//! # Reach the database
//!
//! ```
//! # use {orgs_model::{access::*, team::*, *}, orgs_tenant::*};
//! async fn feature(tenants: &Tenants, caller: &Caller, org: OrgId) -> Result<()> {
//!     tenants.ping().await?;
//!     Ok(())
//! }
//! ```
//!
//! ```compile_fail,E0624
//! # use {orgs_model::{access::*, team::*, *}, orgs_tenant::*};
//! async fn feature(tenants: &Tenants, caller: &Caller, org: OrgId) -> Result<()> {
//!     tenants.database().ping().await?;
//!     Ok(())
//! }
//! ```
//!
//! # Reach the database through a scope
//!
//! ```
//! # use {orgs_model::{access::*, team::*, *}, orgs_tenant::*};
//! async fn feature(scope: &Scope) -> Result<()> {
//!     scope.find::<Team>(Query::default()).await?;
//!     Ok(())
//! }
//! ```
//!
//! ```compile_fail,E0624
//! # use {orgs_model::{access::*, team::*, *}, orgs_tenant::*};
//! async fn feature(scope: &Scope) -> Result<()> {
//!     scope.database();
//!     Ok(())
//! }
//! ```
//!
//! # Read across organizations
//!
//! ```
//! # use {orgs_model::{access::*, team::*, *}, orgs_tenant::*};
//! async fn feature(tenants: &Tenants, caller: &Caller, org: OrgId) -> Result<()> {
//!     tenants.organization_by_slug(Reader::Caller(caller), "acme").await?;
//!     Ok(())
//! }
//! ```
//!
//! ```compile_fail,E0624
//! # use {orgs_model::{access::*, team::*, *}, orgs_tenant::*};
//! async fn feature(tenants: &Tenants, caller: &Caller, org: OrgId) -> Result<()> {
//!     tenants.database().organization_with_slug("acme").await?;
//!     Ok(())
//! }
//! ```
//!
//! # Make a scope without a check
//!
//! ```
//! # use {orgs_model::{access::*, team::*, *}, orgs_tenant::*};
//! async fn feature(tenants: &Tenants, caller: &Caller, org: OrgId) -> Result<()> {
//!     let scope: Scope = tenants.access(caller, org, Requirement::Membership).await?.scope;
//!     Ok(())
//! }
//! ```
//!
//! ```compile_fail,E0624
//! # use {orgs_model::{access::*, team::*, *}, orgs_tenant::*};
//! async fn feature(tenants: &Tenants, caller: &Caller, org: OrgId) -> Result<()> {
//!     let scope: Scope = Scope::unchecked(tenants, org);
//!     Ok(())
//! }
//! ```
//!
//! # Point a scope at another organization
//!
//! ```
//! # use {orgs_model::{access::*, team::*, *}, orgs_tenant::*};
//! async fn feature(scope: &mut Scope, org: OrgId) -> Result<()> {
//!     assert!(scope.org() == org);
//!     Ok(())
//! }
//! ```
//!
//! ```compile_fail,E0616
//! # use {orgs_model::{access::*, team::*, *}, orgs_tenant::*};
//! async fn feature(scope: &mut Scope, org: OrgId) -> Result<()> {
//!     scope.org = org;
//!     Ok(())
//! }
//! ```
//!
//! # Act as the system without being handed it
//!
//! ```
//! # use {orgs_model::{access::*, team::*, *}, orgs_tenant::*};
//! async fn feature(system: &System, tenants: Tenants, org: OrgId) -> Result<()> {
//!     system.scope(org);
//!     Ok(())
//! }
//! ```
//!
//! ```compile_fail,E0423
//! # use {orgs_model::{access::*, team::*, *}, orgs_tenant::*};
//! async fn feature(system: &System, tenants: Tenants, org: OrgId) -> Result<()> {
//!     System(tenants).scope(org);
//!     Ok(())
//! }
//! ```
//!
//! # Make a change without a check
//!
//! ```
//! # use {orgs_model::{access::*, team::*, *}, orgs_tenant::*};
//! async fn feature(tenants: &Tenants, caller: &Caller, org: OrgId) -> Result<()> {
//!     let change: Change = tenants.trial(org, By::Staff(caller)).await?;
//!     Ok(())
//! }
//! ```
//!
//! ```compile_fail,E0624
//! # use {orgs_model::{access::*, team::*, *}, orgs_tenant::*};
//! async fn feature(tenants: &Tenants, caller: &Caller, org: OrgId) -> Result<()> {
//!     let change: Change = Change::new(tenants, org);
//!     Ok(())
//! }
//! ```
//!
//! # Write outside a change
//!
//! ```
//! # use {orgs_model::{access::*, team::*, *}, orgs_tenant::*};
//! async fn feature(change: &mut Change<'_>, draft: &mut Draft<'_>, team: &Team) -> Result<()> {
//!     change.insert(team)?;
//!     Ok(())
//! }
//! ```
//!
//! ```compile_fail,E0277
//! # use {orgs_model::{access::*, team::*, *}, orgs_tenant::*};
//! async fn feature(change: &mut Change<'_>, draft: &mut Draft<'_>, team: &Team) -> Result<()> {
//!     draft.insert(team)?;
//!     Ok(())
//! }
//! ```
//!
//! # Write without an audit event, unless the document allows that
//!
//! ```
//! # use {orgs_model::{access::*, team::*, *}, orgs_tenant::*};
//! async fn feature(scope: &Scope, delivery: &webhook::Delivery, team: &Team) -> Result<()> {
//!     scope.insert_unaudited(delivery).await?;
//!     Ok(())
//! }
//! ```
//!
//! ```compile_fail,E0277
//! # use {orgs_model::{access::*, team::*, *}, orgs_tenant::*};
//! async fn feature(scope: &Scope, delivery: &webhook::Delivery, team: &Team) -> Result<()> {
//!     scope.insert_unaudited(team).await?;
//!     Ok(())
//! }
//! ```
//!
//! # Edit the organization without an audit event
//!
//! ```
//! # use {orgs_model::{audit::*, *}, orgs_tenant::*};
//! fn feature(change: &mut Change<'_>) -> Result<()> {
//!     change.record_and_edit(AuditEventType::OrgUpdated, None, (), |org| org.name.clear())?;
//!     Ok(())
//! }
//! ```
//!
//! ```compile_fail,E0596
//! # use {orgs_model::{audit::*, *}, orgs_tenant::*};
//! fn feature(change: &mut Change<'_>) -> Result<()> {
//!     change.org().name.clear();
//!     Ok(())
//! }
//! ```
