//! `sealdex search --batch`: a query a line in, a count a line out.
//!
//! Lines are read as they come and answered in order, so another program can keep
//! the command open and ask as it goes. A thread reads them, because reading blocks.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;
use std::pin::pin;

use futures::{FutureExt as _, Stream, StreamExt as _, stream};
use sealdex::{Collection, Query};
use serde_json::json;
use tokio::sync::mpsc;

use super::query;
use super::route::Route;
use super::shaping::Shaping;
use crate::context::Context;
use crate::exit::Exit;
use crate::failure::{Failure, Result};
use crate::output::Output;
use crate::progress::Progress;

/// Far above the longest query. A longer line is refused without being read whole.
const LONGEST_LINE: usize = 1 << 20;
/// How many lines may be read ahead of those that are being answered.
const LINES_AHEAD: usize = 1024;

/// A line that is not blank.
#[derive(Debug, PartialEq, Eq)]
struct Line {
    number: u64,
    text: String,
}

/// A line, with the number of its query's matches.
struct Answer {
    line: Line,
    count: Result<u64>,
}

/// Answers each line of the file at `path`, with up to `parallel` queries under way at once.
pub async fn run(
    context: &Context,
    route: Route,
    shaping: &Shaping,
    path: &Path,
    parallel: usize,
) -> Result<Exit> {
    // A wrong flag is not the fault of the first line.
    shaping.apply(Query::all())?;
    let is_stdin = path == Path::new("-");
    let origin = if is_stdin { "standard input".into() } else { path.display().to_string() };
    let unreadable = |error| Failure::io(format_args!("read queries from {origin}"), error);
    let input: Box<dyn Read + Send> = if is_stdin {
        Box::new(io::stdin())
    } else {
        Box::new(File::open(path).map_err(unreadable)?)
    };
    // A line may come at any time, and must see every update that came before it.
    let collection = route.open(context, |options| options.short_lived(false)).await?;

    let (sender, mut receiver) = mpsc::channel(LINES_AHEAD);
    let reader = std::thread::Builder::new()
        .spawn(move || read_lines(BufReader::new(input), |line| sender.blocking_send(line).is_ok()))
        .map_err(unreadable)?;
    let lines = stream::poll_fn(|task| receiver.poll_recv(task));
    let answers = lines.map(|line| {
        let answering = answer(collection.clone(), context.progress.clone(), shaping.clone(), line);
        async move {
            match parallel {
                1 => answering.await,
                // As tasks of their own, the queries can use every thread of the runtime.
                _ => tokio::spawn(answering).await.expect("a search does not panic"),
            }
        }
    });
    let mut answers = pin!(answers.buffered(parallel));

    let mut output = Output::new();
    while let Some(Answer { line, count }) = next_answer(&mut answers, &mut output).await? {
        // The mirror may have shown a bar.
        context.progress.clear();
        let count =
            count.map_err(|error| error.at(format_args!("{origin}, line {}", line.number)))?;
        if context.settings.json {
            output.element(&json!({"query": line.text, "count": count}))?;
        } else {
            output.line(count)?;
        }
    }
    reader.join().expect("reading does not panic").map_err(unreadable)?;
    output.finish(context.settings.json)?;
    Ok(Exit::Success)
}

/// Takes the next answer. If that means waiting, `output` is flushed first, because whoever asks
/// may want the last answer before sending another query.
async fn next_answer(
    answers: &mut (impl Stream<Item = Answer> + Unpin),
    output: &mut Output,
) -> Result<Option<Answer>> {
    if let Some(ready) = answers.next().now_or_never() {
        return Ok(ready);
    }
    output.flush()?;
    Ok(answers.next().await)
}

async fn answer(
    collection: Collection,
    progress: Progress,
    shaping: Shaping,
    line: Line,
) -> Answer {
    let count = count(&collection, &progress, &shaping, &line.text).await;
    Answer { line, count }
}

async fn count(
    collection: &Collection,
    progress: &Progress,
    shaping: &Shaping,
    text: &str,
) -> Result<u64> {
    if text.contains([char::REPLACEMENT_CHARACTER, '\0']) {
        // No guess is made, because one short line does not tell which code page it is in.
        return Err(Failure::invalid(
            "the query is not UTF-8 text",
            "save the file as UTF-8, or as UTF-16 with a byte-order mark",
        ));
    }
    let query = shaping.apply(query::parse(text)?)?;
    query::hint_at_slips(progress, collection, &query);
    Ok(collection.count(&query).await?)
}

/// Gives `take` each line that is not blank, until it returns false. A line ends
/// with LF, CRLF or CR, and a byte-order mark selects UTF-16.
fn read_lines(mut input: impl BufRead, mut take: impl FnMut(Line) -> bool) -> io::Result<()> {
    let mut decoder = encoding_rs::UTF_8.new_decoder();
    let mut line = String::new();
    let mut number = 1;
    let mut after_cr = false;
    loop {
        let bytes = input.fill_buf()?;
        let length = bytes.len();
        let at_end = length == 0;
        let room = decoder.max_utf8_buffer_length(length).expect("a buffer is small");
        let mut text = String::with_capacity(room);
        // With that much room it takes all the bytes, and malformed ones become U+FFFD.
        let _ = decoder.decode_to_string(bytes, &mut text, at_end);
        input.consume(length);

        // The end of the input ends the last line.
        for character in text.chars().chain(at_end.then_some('\n')) {
            match character {
                '\n' if after_cr => {}
                '\r' | '\n' => {
                    let is_blank = line.trim().is_empty();
                    if !is_blank && !take(Line { number, text: line.clone() }) {
                        return Ok(());
                    }
                    line.clear();
                    number += 1;
                }
                _ if line.len() < LONGEST_LINE => line.push(character),
                _ => return Err(io::Error::other(format!("line {number} is longer than 1 MiB"))),
            }
            after_cr = character == '\r';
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
            for capacity in [1, 2, 100] {
                let mut lines = Vec::new();
                read_lines(BufReader::with_capacity(capacity, &file[..]), |line| {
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
