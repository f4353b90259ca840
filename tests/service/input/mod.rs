//! Values as people really type and paste them, by each route that takes one.

mod addresses;
mod ids;
mod requests;
mod text;
