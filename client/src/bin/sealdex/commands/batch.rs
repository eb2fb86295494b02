//! `sealdex search --batch`: a query a line in, a count a line out.
//!
//! Lines are read as they come and answered in order, so another program can keep
//! the command open and ask as it goes.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::pin::pin;

use futures::{FutureExt as _, StreamExt as _, stream};
use sealdex::{Collection, ErrorKind};
use serde_json::json;
use tokio::sync::mpsc;

use super::search;
use crate::Exit;
use crate::failure::{Failure, Result};
use crate::output::Output;
use crate::progress::Progress;
use crate::session::Session;

/// Far above the longest query. A longer line is refused without being read whole.
const LONGEST_LINE: usize = 1 << 20;

/// A line that is not blank.
#[derive(Debug, PartialEq, Eq)]
struct Line {
    number: u64,
    text: String,
}

pub async fn run(session: &Session, path: &Path, parallel: usize) -> Result<Exit> {
    let is_stdin = path == Path::new("-");
    let origin = if is_stdin { "standard input".into() } else { path.display().to_string() };
    let unreadable = |error| Failure::io(format_args!("read queries from {origin}"), &error);
    let input: Box<dyn Read + Send> = if is_stdin {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(path).map_err(unreadable)?)
    };
    let collection = session.open().await?;

    let (sender, mut lines) = mpsc::channel(1024);
    let reader = std::thread::Builder::new()
        .spawn(move || read_lines(BufReader::new(input), |line| sender.blocking_send(line).is_ok()))
        .map_err(unreadable)?;
    let counts = stream::poll_fn(|context| lines.poll_recv(context)).map(|line| {
        let (collection, progress) = (collection.clone(), session.progress.clone());
        let counting = async move { (count(&collection, &progress, &line.text).await, line) };
        async move {
            match parallel {
                1 => counting.await,
                _ => tokio::spawn(counting).await.expect("a search does not panic"),
            }
        }
    });

    let (mut counts, mut output) = (pin!(counts.buffered(parallel)), Output::new());
    loop {
        // Whoever asks may be waiting for the last answer before sending more.
        let next = match counts.next().now_or_never() {
            Some(next) => next,
            None => {
                output.flush()?;
                counts.next().await
            }
        };
        let Some((count, Line { number, text })) = next else { break };
        let count = count.map_err(|error| error.at(format_args!("{origin}, line {number}")))?;
        if session.settings.json {
            output.element(&json!({"query": text, "count": count}))?;
        } else {
            output.line(count)?;
        }
    }
    reader.join().expect("reading does not panic").map_err(unreadable)?;
    output.finish(session.settings.json).map(|()| Exit::Success)
}

async fn count(collection: &Collection, progress: &Progress, text: &str) -> Result<u64> {
    if text.contains([char::REPLACEMENT_CHARACTER, '\0']) {
        // One short line does not tell which code page it is in.
        return Err(Failure::new(ErrorKind::Invalid, "the query is not UTF-8 text")
            .hint("save the file as UTF-8, or as UTF-16 with a byte-order mark"));
    }
    let query = search::parse(text)?;
    search::advise(progress, collection, &query).await?;
    Ok(collection.count(&query).await?)
}

/// Gives `take` each line that is not blank, until it returns false. A line ends
/// with LF, CRLF or CR, and a byte-order mark selects UTF-16.
fn read_lines(mut input: impl BufRead, mut take: impl FnMut(Line) -> bool) -> io::Result<()> {
    let mut decoder = encoding_rs::UTF_8.new_decoder();
    let (mut line, mut number, mut previous) = (String::new(), 1, ' ');
    loop {
        let bytes = input.fill_buf()?;
        let (length, at_end) = (bytes.len(), bytes.is_empty());
        let room = decoder.max_utf8_buffer_length(length).expect("a buffer is small");
        let mut text = String::with_capacity(room);
        let _ = decoder.decode_to_string(bytes, &mut text, at_end);
        input.consume(length);
        for character in text.chars().chain(at_end.then_some('\n')) {
            match (std::mem::replace(&mut previous, character), character) {
                ('\r', '\n') => {}
                (_, '\r' | '\n') => {
                    if !line.trim().is_empty() && !take(Line { number, text: line.clone() }) {
                        return Ok(());
                    }
                    line.clear();
                    number += 1;
                }
                _ if line.len() < LONGEST_LINE => line.push(character),
                _ => return Err(io::Error::other(format!("line {number} is longer than 1 MiB"))),
            }
        }
        if at_end {
            return Ok(());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_are_the_same_however_they_were_saved_and_arrive() {
        let wide =
            "\u{feff}café\r\n\r\nb c\r\n".encode_utf16().flat_map(u16::to_be_bytes).collect();
        let saved = ["café\n\nb c", "\u{feff}café\r\n \r\nb c\r\n\r\n", "café\r\rb c\r"];
        for file in saved.map(|text| text.as_bytes().to_vec()).into_iter().chain([wide]) {
            for piece in [1, 2, 100] {
                let mut lines = Vec::new();
                read_lines(BufReader::with_capacity(piece, &file[..]), |line| {
                    lines.push((line.number, line.text));
                    true
                })
                .unwrap();
                assert_eq!(lines, [(1, "café".to_owned()), (3, "b c".to_owned())]);
            }
        }
    }

    #[test]
    fn an_endless_line_is_refused() {
        let error = read_lines(BufReader::new(io::repeat(b'a')), |_| true).unwrap_err();
        assert!(error.to_string().contains("line 1 is longer"), "{error}");
    }
}
