//! `/healthz`, `/readyz`, `/metrics` and the status page, over plain HTTP.
//!
//! HTTP has a thread of its own, and hands each question to the server's main
//! thread. So a server whose main thread is stuck does not pass for healthy.

use std::rc::Rc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use actix_web::http::{Method, StatusCode, header};
use actix_web::{App, HttpRequest, HttpResponse, HttpServer, web};
use futures::{StreamExt, stream};
use prometheus_client::encoding::text;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;
use sealdex_storage::Platform;
use tokio::sync::{mpsc, oneshot};
use tokio::task::spawn_local;
use tokio::time::timeout;

use crate::cluster::CertificateStatus;
use crate::credentials::Credentials;
use crate::protocol::{Fault, FaultKind};
use crate::tls::TlsNetwork;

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

/// A request that the HTTP thread hands to the main thread.
struct Question {
    path: String,
    reply: oneshot::Sender<Answer>,
}

struct Answer {
    status: StatusCode,
    content_type: &'static str,
    body: String,
}

impl Answer {
    fn ok(content_type: &'static str, body: String) -> Self {
        Self { status: StatusCode::OK, content_type, body }
    }

    /// One line of plain text.
    fn line(status: StatusCode, text: &str) -> Self {
        Self { status, content_type: PLAIN, body: format!("{text}\n") }
    }
}

/// Starts to answer for `server` on `address`, until the process ends. Its metrics
/// include when the credentials of its `network` expire, so it also keeps those up to date.
pub fn monitor(
    address: &str,
    server: Rc<impl Monitored>,
    network: TlsNetwork,
) -> Result<(), Fault> {
    let (questions, mut asked) = mpsc::channel::<Question>(QUESTIONS);
    let app = move || App::new().app_data(questions.clone()).default_service(web::to(relay));
    let http = HttpServer::new(app).workers(1).max_connections(CONNECTIONS).disable_signals();
    let http = http.bind(address).map_err(|error| {
        let problem = format!("cannot listen on {address}: {error}; check `monitor`");
        Fault::new(FaultKind::Other, problem)
    })?;
    spawn_local(http.run());
    spawn_local(network.clone().watch_file());
    spawn_local(async move {
        let server = &*server;
        let network = &network;
        stream::poll_fn(|context| asked.poll_recv(context))
            .for_each_concurrent(QUESTIONS, |Question { path, reply }| async move {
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

/// Answers a request for `path`, on the main thread.
async fn answer(server: &impl Monitored, network: &TlsNetwork, path: &str) -> Answer {
    let unknown = || Answer::line(StatusCode::NOT_FOUND, "try /healthz, /readyz or /metrics");
    match path {
        "/healthz" => Answer::line(StatusCode::OK, "ok"),
        "/readyz" => match readiness(server, network).await {
            Ok(()) => Answer::line(StatusCode::OK, "ready"),
            Err(why) => Answer::line(StatusCode::SERVICE_UNAVAILABLE, &format!("not ready: {why}")),
        },
        "/metrics" => Answer::ok(METRICS, metrics(server, network).await),
        "/" => server.page().await.map_or_else(unknown, |page| Answer::ok(HTML, page)),
        _ => unknown(),
    }
}

async fn metrics(server: &impl Monitored, network: &TlsNetwork) -> String {
    let mut registry = Registry::with_prefix("sealdex");
    register_credentials(&network.credentials(), &mut registry);
    server.metrics(&mut registry).await;

    let mut body = String::new();
    text::encode(&mut body, &registry).expect("a string takes any text");
    body
}

fn register_credentials(credentials: &Credentials, into: &mut Registry) {
    let unix_time = |time: SystemTime| {
        ConstGauge::new(time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs() as i64)
    };
    let help = "The Unix time of its certificate's end";
    into.register("certificate_expiry_seconds", help, unix_time(credentials.expires()));
    let help = "The Unix time of its authority's end";
    into.register("authority_expiry_seconds", help, unix_time(credentials.authority_expires()));

    let is_due = CertificateStatus::of(credentials, Platform::real().clock.now()).is_renewal_due();
    let help = "Whether its certificate ends within 90 days, or its authority within a year";
    into.register("renewal_due", help, ConstGauge::new(i64::from(is_due)));
}

/// The main thread's answer, or `None` if too many questions wait or it takes too long.
async fn ask_main_thread(request: &HttpRequest) -> Option<Answer> {
    let (reply, answer) = oneshot::channel();
    let questions = request.app_data::<mpsc::Sender<Question>>()?;
    questions.try_send(Question { path: request.path().into(), reply }).ok()?;
    timeout(DEADLINE, answer).await.ok()?.ok()
}

/// Handles every request, on the HTTP thread.
async fn relay(request: HttpRequest) -> HttpResponse {
    let answer = if [Method::GET, Method::HEAD].contains(request.method()) {
        let busy = || Answer::line(StatusCode::SERVICE_UNAVAILABLE, "busy");
        ask_main_thread(&request).await.unwrap_or_else(busy)
    } else {
        Answer::line(StatusCode::METHOD_NOT_ALLOWED, "this server is read-only")
    };
    HttpResponse::build(answer.status)
        .content_type(answer.content_type)
        .insert_header((header::CACHE_CONTROL, "no-store"))
        .insert_header((header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
        .insert_header((
            header::CONTENT_SECURITY_POLICY,
            "default-src 'none'; style-src 'unsafe-inline'; frame-ancestors 'none'",
        ))
        .body(answer.body)
}
