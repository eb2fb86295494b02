//! What the two server programs share as processes: logging, signals and the
//! monitor endpoints. The simulator and the client use none of it.

mod descriptors;
mod monitor;

use std::io;
use std::mem::ManuallyDrop;
use std::process::ExitCode;

use rustix::process::setsid;
use tokio::signal::unix::{SignalKind, signal};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

pub use monitor::{Monitored, monitor};

use crate::protocol::Fault;

/// Runs `main` as the program `name`, on an actix system that logs to standard
/// error. A fault is printed, and makes the exit status 2.
pub fn run(name: &str, main: impl Future<Output = Result<(), Fault>>) -> ExitCode {
    abort_on_panic();
    detach_if_asked();
    start_logging();
    descriptors::raise_limit();

    // Dropping the system would poll each actor once more, outside its runtime,
    // where one that sets a timer panics. The process is about to end anyway.
    let system = ManuallyDrop::new(actix_rt::System::new());
    let outcome = system.block_on(async {
        // Renewed credentials are noticed unasked, so SIGHUP has nothing to do.
        let _hangup = signal(SignalKind::hangup());
        main.await
    });
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(fault) => {
            eprintln!("{name}: {fault}");
            ExitCode::from(2)
        }
    }
}

/// A panic would end one actor, and leave a server that looks alive. A server that is
/// down is a failure that the cluster is built for.
fn abort_on_panic() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::abort();
    }));
}

/// Leaves the terminal's session, as `sealdex cluster up` asks of the servers it starts.
fn detach_if_asked() {
    if std::env::var_os("SEALDEX_DETACH").is_some() {
        // It fails only for a process that leads a group, which whoever started it has
        // then detached already.
        let _ = setsid();
    }
}

fn start_logging() {
    // Other crates log routine events, such as each failed call to a dead peer,
    // as errors. `SEALDEX_LOG=openraft=info` shows them.
    let only_ours = || Targets::new().with_target("sealdex", Level::INFO);
    let chosen = std::env::var("SEALDEX_LOG").ok().and_then(|filter| filter.parse().ok());
    let lines = tracing_subscriber::fmt::layer().with_writer(io::stderr).with_target(false);
    tracing_subscriber::registry().with(lines).with(chosen.unwrap_or_else(only_ours)).init();
}

/// Returns once the process is asked to stop, by SIGTERM or SIGINT.
pub async fn terminated() {
    let received = |kind| async move {
        match signal(kind) {
            Ok(mut signals) => signals.recv().await,
            // The signal then keeps its default action, which ends the process.
            Err(_) => std::future::pending().await,
        }
    };
    tokio::select! {
        _ = received(SignalKind::terminate()) => {}
        _ = received(SignalKind::interrupt()) => {}
    }
    tracing::info!("stopping");
}
