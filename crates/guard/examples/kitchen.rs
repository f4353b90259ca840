//! A kitchen subgraph whose queue only holders of ACCESS_KDS may read.
//!
//! `ORGS_URL=http://127.0.0.1:3006 ORGS_SERVICE_TOKEN=… cargo run -p orgs-guard --example kitchen`

use async_graphql::{EmptyMutation, EmptySubscription, ID, Object, Schema};
use async_graphql_axum::{GraphQLRequest, GraphQLResponse};
use axum::{
    Router,
    extract::State,
    http::{HeaderMap, StatusCode},
    routing::post,
};
use orgs_guard::{Authorizer, Identity, Permission, RequirePermission};

pub struct Query;

#[Object]
impl Query {
    /// The dishes that wait to be cooked. A real kitchen would look up the organization's own.
    #[graphql(guard = "RequirePermission(Permission::AccessKds)")]
    async fn kitchen_queue(&self, #[graphql(name = "orgId")] _org_id: Option<ID>) -> Vec<&str> {
        vec!["Soup of the day", "Flatbread"]
    }
}

async fn graphql(
    State(schema): State<Schema<Query, EmptyMutation, EmptySubscription>>,
    headers: HeaderMap,
    request: GraphQLRequest,
) -> Result<GraphQLResponse, (StatusCode, String)> {
    let identity = Identity::from_headers(&headers).map_err(|error| (StatusCode::BAD_REQUEST, error.to_string()))?;
    Ok(schema.execute(request.into_inner().data(identity)).await.into())
}

pub fn kitchen(authorizer: Authorizer) -> Router {
    let schema = Schema::build(Query, EmptyMutation, EmptySubscription).enable_federation().data(authorizer).finish();
    Router::new().route("/graphql", post(graphql)).with_state(schema)
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let setting = |name: &str| std::env::var(name).map_err(|_| format!("set {name}"));
    let authorizer = Authorizer::new(&setting("ORGS_URL")?, &setting("ORGS_SERVICE_TOKEN")?)?;
    let listener = tokio::net::TcpListener::bind("127.0.0.1:4010").await?;
    println!("The kitchen is at http://{}/graphql", listener.local_addr()?);
    Ok(axum::serve(listener, kitchen(authorizer)).await?)
}
