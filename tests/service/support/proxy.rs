//! Stands between the service and MongoDB, and breaks the way on demand.

use mongodb::options::ClientOptions;
use tokio::{
    io::copy_bidirectional,
    net::{TcpListener, TcpStream},
    sync::watch,
};

use super::Database;

pub struct Proxy {
    pub uri: String,
    is_open: watch::Sender<bool>,
}

impl Proxy {
    pub async fn to(database: &Database) -> Self {
        let target = ClientOptions::parse(&database.uri).await.unwrap().hosts[0].to_string();
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let uri = format!("mongodb://{}/?directConnection=true", listener.local_addr().unwrap());
        let (is_open, watcher) = watch::channel(true);
        tokio::spawn(async move {
            while let Ok((mut client, _)) = listener.accept().await {
                let (mut server, mut watcher) = (TcpStream::connect(&target).await.unwrap(), watcher.clone());
                client.set_nodelay(true).and(server.set_nodelay(true)).unwrap();
                tokio::spawn(async move {
                    tokio::select! {
                        biased;
                        () = async { drop(watcher.wait_for(|is_open| !is_open).await) } => {}
                        _ = copy_bidirectional(&mut client, &mut server) => return,
                    }
                    // Like a lost machine, it neither answers nor refuses until the way is back.
                    drop(watcher.wait_for(|is_open| *is_open).await);
                });
            }
        });
        Self { uri, is_open }
    }

    pub fn set_open(&self, is_open: bool) {
        self.is_open.send_replace(is_open);
    }
}
