//! An extractor's end of the exchange with the process that started it.
//!
//! `confine` takes from a child process all that parsing does not need. [`serve`] then reads one
//! file after another: `remote_file` asks the parent for its bytes, and `replies` sends back what
//! the parsers find.

mod confine;
mod remote_file;
mod replies;

use std::cell::RefCell;
use std::io::{self, BufWriter, Write as _};
use std::os::fd::AsFd as _;
use std::os::unix::net::UnixStream;

use sealdex_extract::extraction::ExtractorVersion;
use sealdex_sources::extractors::protocol::{self, Reply, Task};

use self::remote_file::RemoteFile;
use self::replies::Replies;
use crate::file::{self, Wanted};

/// Makes this process an extractor, whose socket is its standard input. It returns once that closes.
pub fn run_as_child() -> io::Result<()> {
    confine::close_inherited_files();
    let socket = UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?);
    // This fails for anything but a socket, and so tells a user who typed the flag.
    socket.local_addr()?;
    confine::confine()?;
    serve(socket);
    Ok(())
}

/// Does the tasks that come over `socket`, until it closes.
pub fn serve(socket: UnixStream) {
    // An error means that the parent has gone or has lost interest, so there is nobody to tell.
    let _ = do_tasks(&socket);
}

fn do_tasks(mut socket: &UnixStream) -> io::Result<()> {
    let outgoing = RefCell::new(BufWriter::new(socket));
    let send_now = |reply: Reply| {
        let mut outgoing = outgoing.borrow_mut();
        protocol::send(&mut *outgoing, &reply)?;
        outgoing.flush()
    };
    send_now(Reply::Ready(ExtractorVersion::CURRENT))?;
    loop {
        let task: Task = protocol::receive(&mut socket)?;
        let mut replies = Replies::new(&outgoing, task);
        let wanted = if task.heads_only { Wanted::Members } else { Wanted::Everything };
        let verdict = file::read(RemoteFile::new(&outgoing, task.len), wanted, &mut replies);
        send_now(Reply::Done(replies.send_text().and(verdict)))?;
    }
}
