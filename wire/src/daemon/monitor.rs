//! `/healthz`, `/readyz`, `/metrics` and the status page, over plain HTTP.
//!
//! HTTP has a thread of its own, and hands each question to the server's main
//! thread. So a server whose main thread is stuck does not pass for healthy.

use std::rc::Rc;
use std::time::{Duration, UNIX_EPOCH};

use actix_web::http::{Method, StatusCode, header};
use actix_web::{App, HttpRequest, HttpResponse, HttpServer, web};
use futures::{StreamExt, stream};
use prometheus_client::encoding::text;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;
use tokio::sync::{mpsc, oneshot};
use tokio::task::spawn_local;
use tokio::time::timeout;

use crate::{Fault, FaultKind, TlsNetwork};

/// The most questions that wait, and the most that are answered at once.
const QUESTIONS: usize = 32;
/// The most HTTP connections.
const CONNECTIONS: usize = 256;
/// How long the main thread has to answer.
const DEADLINE: Duration = Duration::from_secs(15);

const PLAIN: &str = "text/plain; charset=utf-8";
const HTML: &str = "text/html; charset=utf-8";
const METRICS: &str = "application/openmetrics-text; version=1.0.0; charset=utf-8";

/// What a server tells its operator.
pub trait Monitored: 'static {
    /// Whether it can serve now, or why not.
    fn ready(&self) -> impl Future<Output = Result<(), String>>;

    /// Registers its metrics. Their names gain the prefix `sealdex_`.
    fn metrics(&self, into: &mut Registry) -> impl Future<Output = ()>;

    /// Its status page as HTML, if it has one.
    fn page(&self) -> impl Future<Output = Option<String>> {
        async { None }
    }
}

type Answer = (StatusCode, &'static str, String);
type Questions = mpsc::Sender<(String, oneshot::Sender<Answer>)>;

/// Starts to answer for `server` on `address`, until the process ends. Its metrics
/// include when the credentials of its `network` expire.
pub fn monitor(
    address: &str,
    server: Rc<impl Monitored>,
    network: TlsNetwork,
) -> Result<(), Fault> {
    let (questions, mut asked): (Questions, _) = mpsc::channel(QUESTIONS);
    let app = move || App::new().app_data(questions.clone()).default_service(web::to(relay));
    let http = HttpServer::new(app).workers(1).max_connections(CONNECTIONS).disable_signals();
    let http = http.bind(address).map_err(|error| {
        let problem = format!("cannot listen on {address}: {error}; check `monitor`");
        Fault::new(FaultKind::Other, problem)
    })?;
    spawn_local(http.run());
    spawn_local(async move {
        let (server, network) = (&*server, &network);
        stream::poll_fn(|context| asked.poll_recv(context))
            .for_each_concurrent(QUESTIONS, |(path, reply)| async move {
                let _ = reply.send(answer(server, network, &path).await);
            })
            .await;
    });
    Ok(())
}

async fn readiness(server: &impl Monitored, network: &TlsNetwork) -> Result<(), String> {
    if network.credentials().has_expired() {
        return Err("its certificate has expired; renew it with `sealdex cluster renew`".into());
    }
    server.ready().await
}

async fn answer(server: &impl Monitored, network: &TlsNetwork, path: &str) -> Answer {
    let unknown = || (StatusCode::NOT_FOUND, PLAIN, "try /healthz, /readyz or /metrics\n".into());
    match path {
        "/healthz" => (StatusCode::OK, PLAIN, "ok\n".into()),
        "/readyz" => match readiness(server, network).await {
            Ok(()) => (StatusCode::OK, PLAIN, "ready\n".into()),
            Err(why) => (StatusCode::SERVICE_UNAVAILABLE, PLAIN, format!("not ready: {why}\n")),
        },
        "/metrics" => {
            let (mut registry, mut body) = (Registry::with_prefix("sealdex"), String::new());
            let expires = network.credentials().expires().duration_since(UNIX_EPOCH);
            let expires = ConstGauge::new(expires.unwrap_or_default().as_secs() as i64);
            registry.register(
                "certificate_expiry_seconds",
                "The Unix time of its certificate's end",
                expires,
            );
            server.metrics(&mut registry).await;
            text::encode(&mut body, &registry).expect("a string takes any text");
            (StatusCode::OK, METRICS, body)
        }
        "/" => server.page().await.map_or_else(unknown, |page| (StatusCode::OK, HTML, page)),
        _ => unknown(),
    }
}

async fn relay(request: HttpRequest) -> HttpResponse {
    let ask = async {
        let (reply, answer) = oneshot::channel();
        request.app_data::<Questions>()?.try_send((request.path().into(), reply)).ok()?;
        timeout(DEADLINE, answer).await.ok()?.ok()
    };
    let (status, kind, body) = if [Method::GET, Method::HEAD].contains(request.method()) {
        ask.await.unwrap_or((StatusCode::SERVICE_UNAVAILABLE, PLAIN, "busy\n".into()))
    } else {
        (StatusCode::METHOD_NOT_ALLOWED, PLAIN, "this server is read-only\n".into())
    };
    HttpResponse::build(status)
        .content_type(kind)
        .insert_header((header::CACHE_CONTROL, "no-store"))
        .insert_header((header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
        .insert_header((
            header::CONTENT_SECURITY_POLICY,
            "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'",
        ))
        .body(body)
}
