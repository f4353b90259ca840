/// Declares an enum with one spelling, `LIKE_THIS`, in the schema, in MongoDB, in JSON and in messages. Its doc comments
/// are the schema's descriptions. Only the `graphql` feature makes it a GraphQL type, so the rules build without a server.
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
