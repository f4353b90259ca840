//! Thin resolvers, a file per feature. Doc comments here are the schema's descriptions.
//!
//! A nullable field that can fail returns `Option<Result<T>>`: with `Result<Option<T>>`, async-graphql would null its
//! parent too.

mod access;
mod api_key;
mod audit;
mod catalog;
mod connection;
mod context;
mod custom_role;
mod delivery;
mod directory;
mod domain;
mod entities;
mod invitation;
mod invite_link;
mod list;
mod malet;
mod membership;
mod mutation_root;
mod organization;
mod profile;
mod recovery;
mod scalars;
mod service;
mod settings;
mod sms;
mod team;
mod text;
mod user;
mod webhook;

use async_graphql::{EmptySubscription, MergedObject, SDLExportOptions, SchemaBuilder, ValidationMode};
use orgs_core::catalog::Catalog;

use self::{entities::Root, mutation_root::MutationRoot};

pub(crate) type Schema = async_graphql::Schema<Root, MutationRoot, EmptySubscription>;

/// Wherever `orgId` is optional, leaving it out means the organization in the x-org-id header.
#[derive(Default, MergedObject)]
struct Query(
    organization::Queries,
    recovery::Queries,
    membership::Queries,
    context::Queries,
    invitation::Queries,
    invite_link::Queries,
    domain::Queries,
    directory::Queries,
    custom_role::Queries,
    team::Queries,
    api_key::Queries,
    access::Queries,
    audit::Queries,
    webhook::Queries,
    delivery::Queries,
    entities::Entities,
);

/// A change commits together with its audit events and webhooks, or not at all. Wherever `orgId` is optional, leaving it
/// out means the organization in the x-org-id header.
#[derive(Default, MergedObject)]
struct Mutation(
    profile::Mutations,
    recovery::Mutations,
    membership::Mutations,
    context::Mutations,
    invitation::Mutations,
    invite_link::Mutations,
    domain::Mutations,
    directory::Mutations,
    custom_role::Mutations,
    team::Mutations,
    api_key::Mutations,
    malet::Mutations,
    webhook::Mutations,
    delivery::Mutations,
    sms::Mutations,
);

fn register_types() -> SchemaBuilder<Root, MutationRoot, EmptySubscription> {
    Schema::build(Root::default(), MutationRoot::default(), EmptySubscription)
        .enable_federation()
        // `pipeline` has validated and limited everything that gets here.
        .validation_mode(ValidationMode::Fast)
        .limit_recursive_depth(usize::MAX)
}

pub(crate) fn builder(catalog: &Catalog) -> SchemaBuilder<Root, MutationRoot, EmptySubscription> {
    catalog::with_values_of(catalog, register_types).data(service::Printed::default())
}

/// The schema as Apollo Federation composes it.
pub fn sdl(catalog: &Catalog) -> String {
    print(catalog, SDLExportOptions::new().federation().compose_directive())
}

pub(crate) fn print(catalog: &Catalog, options: SDLExportOptions) -> String {
    catalog::print_with_values_of(catalog, || register_types().finish().sdl_with_options(options))
}
