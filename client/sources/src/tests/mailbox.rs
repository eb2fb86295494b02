//! A mailbox whose extractor misbehaves. The extractor is a script that speaks the real protocol.

use std::os::unix::net::UnixStream;

use sealdex_extract::extraction::{ExtractorVersion, Inner, Output};

use super::{MESSAGE, read_with};
use crate::extractors::protocol::{Reply, Task, receive, send};
use crate::extractors::{Host, Pool};
use crate::sources::use_extractors;

const PST: &[u8] = b"!BDN\0\0\0\0SM\0\0\0\0\0\0";

/// Gives three messages, but does `misdeed` and ends in the middle of the second.
fn serve_with(mut socket: UnixStream, misdeed: Option<Reply>) {
    send(&mut socket, &Reply::Ready(ExtractorVersion::CURRENT)).unwrap();
    let task: Task = receive(&mut socket).unwrap();
    // The parent may have lost interest.
    let mut say = |reply: &Reply| drop(send(&mut socket, reply));
    for number in task.skip..3 {
        say(&Reply::Output(Output::Start(Inner::MailboxMessage("Inbox".into()))));
        say(&Reply::Output(Output::Bytes(format!("{MESSAGE}{number}").into_bytes())));
        if number == 1 {
            return misdeed.iter().for_each(say);
        }
        say(&Reply::Output(Output::End(Ok(()))));
    }
    say(&Reply::Done(Ok(())));
}

#[test]
fn an_extractor_that_dies_or_lies_over_one_message_costs_that_message() {
    let extractors: [fn(UnixStream); 5] = [
        |socket| serve_with(socket, Some(Reply::Output(Output::Bytes(Vec::new())))),
        |socket| serve_with(socket, None),
        |socket| serve_with(socket, Some(Reply::Read { offset: u64::MAX, len: 2 })),
        |socket| serve_with(socket, Some(Reply::Output(Output::EndOfPart))),
        |socket| serve_with(socket, Some(Reply::Output(Output::Bytes(vec![0; 1 << 20])))),
    ];
    for serve in extractors {
        let outcome = read_with("a.pst", PST, |mut sources| {
            use_extractors(&mut sources, Some(Pool::new(Host::Thread(serve))));
            sources
        });
        assert_eq!(outcome.texts(), [format!("{MESSAGE}0"), format!("{MESSAGE}2")]);
        let last = outcome.documents[1].name().unwrap().to_string();
        assert!(last.ends_with("/a.pst/Inbox#3"), "{last}");
        let [skipped] = &outcome.skipped[..] else { panic!("{:?}", outcome.skipped) };
        assert!(
            skipped.ends_with("Inbox: message 2: it is unreadable (the extractor crashed)"),
            "{skipped}"
        );
    }
}

#[test]
fn a_pst_for_which_no_extractor_starts_is_skipped_and_not_stored_whole() {
    let outcome = read_with("a.pst", PST, |mut sources| {
        use_extractors(&mut sources, Some(Pool::new(Host::Thread(drop))));
        sources
    });
    assert_eq!(outcome.documents, []);
    assert!(outcome.skipped[0].ends_with("(no extractor could be started)"));
}
