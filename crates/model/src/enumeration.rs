/// Declares an enum whose values are spelled `LIKE_THIS` in the schema, in MongoDB, in JSON and in messages. The enum's doc
/// comments become the schema's descriptions. It is a GraphQL type only with the `graphql` feature, so that this crate
/// builds without a GraphQL server.
macro_rules! enumeration {
    ($(#[$attribute:meta])* pub enum $name:ident { $($variants:tt)* }) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize)]
        #[cfg_attr(feature = "graphql", derive(async_graphql::Enum))]
        #[derive(strum::Display, strum::EnumString, strum::VariantArray)]
        #[serde(rename_all = "SCREAMING_SNAKE_CASE")]
        #[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
        $(#[$attribute])*
        pub enum $name { $($variants)* }

        impl $name {
            pub const ALL: &[Self] = <Self as strum::VariantArray>::VARIANTS;
        }

        impl From<$name> for bson::Bson {
            fn from(value: $name) -> Self {
                Self::String(value.to_string())
            }
        }
    };
}

pub(crate) use enumeration;
