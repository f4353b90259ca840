//! The service, tested through HTTP against a real `mongod`: one binary, a module per feature.

#![allow(clippy::expect_used, clippy::indexing_slicing, clippy::panic, clippy::string_slice, clippy::unwrap_used)]

#[macro_use]
mod support;

mod access_model;
mod api_keys;
mod audit;
mod audit_export;
mod authorization;
mod catalog;
mod check;
mod commands;
mod context;
mod deletion;
mod delivery;
mod directory;
mod domains;
mod endpoints;
mod erasure;
mod execution;
mod fan_out;
mod faults;
mod governance;
mod guard;
mod http;
mod import;
mod input;
mod invitations;
mod isolation;
mod kept_ids;
mod limits;
mod load;
mod mail;
mod malets;
mod many_memberships;
mod members;
mod migration;
mod mix;
mod mongodb_setups;
mod observability;
mod organizations;
mod outages;
mod people;
mod platform;
mod publishing;
mod queries;
mod races;
mod recovery;
mod releases;
mod retries;
mod reuse;
mod router_options;
mod self_assigned;
mod services;
mod settings;
mod shared_commits;
mod sign_in;
mod subscriptions;
mod suspension;
