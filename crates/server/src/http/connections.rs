//! Accepts connections. `axum::serve` would wait without end for a client that never finishes its headers.

use std::{sync::Arc, time::Duration};

use axum::Router;
use hyper::server::conn::http1;
use hyper_util::{
    rt::{TokioIo, TokioTimer},
    server::graceful::GracefulShutdown,
    service::TowerToHyperService,
};
use tokio::net::TcpListener;

use super::App;

/// The limit on a request's line and headers. It leaves room for the longest query in a GET.
const MAX_HEAD_BYTES: usize = 128 * 1024;

/// Serves connections, and returns once the server is stopping and its last request has been answered.
pub(crate) async fn serve(listener: TcpListener, router: Router, app: Arc<App>) {
    let (connections, mut builder) = (GracefulShutdown::new(), http1::Builder::new());
    builder.timer(TokioTimer::new()).header_read_timeout(app.environment.body_timeout * 6).max_buf_size(MAX_HEAD_BYTES);
    while let Some(accepted) = app.stopping.run_until_cancelled(listener.accept()).await {
        match accepted {
            Ok((stream, _)) => {
                let _ = stream.set_nodelay(true);
                let connection =
                    builder.serve_connection(TokioIo::new(stream), TowerToHyperService::new(router.clone()));
                tokio::spawn(connections.watch(connection));
            }
            Err(error) => {
                tracing::warn!(cause = %error, "cannot accept a connection");
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
        }
    }
    drop(listener);
    connections.shutdown().await;
}
