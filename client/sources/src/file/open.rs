//! Opening a file as the format that it turns out to have.

use std::fs::Metadata;
use std::io::{self, Read};
use std::time::SystemTime;

use sealdex_extract::document::{self, with_charset, with_found_date};
use sealdex_extract::extraction::{self, member::is_in_maildir};
use sealdex_extract::formats::signature::{Compression, Signature};
use sealdex_extract::name::{file_name, path_of};
use sealdex_extract::reading::{ChatKeys, Kind};
use sealdex_extract::{Document, Name, Skipped, skipped};
use sealdex_text::charset;

use super::content::Content;
use super::format::{self, Clues, Format};
use super::mailbox::{MailboxFile, Member};
use super::members::{Members, error_of};
use super::seekable::Seekable;
use crate::containers::Container;
use crate::containers::chat_log::ChatLog;
use crate::containers::mbox::Mbox;
use crate::extractors::Pool;
use crate::legacy_charset::{STRAY_BYTE, named_or_guessed};
use crate::settings::{Settings, Warn};
use crate::stream::Unpacker;
use crate::unchanged::{FileState, Spares};
use crate::walk::File;

/// How much of a compressed file is unpacked to see whether it holds a binary one.
const SAMPLE_BYTES: u64 = 16 << 10;

/// A file that has been opened, or has failed to open.
pub(crate) struct OpenFile {
    pub documents: Opened,
    /// What was seen of it before it was read, if it has a path and could be opened.
    pub metadata: Option<Metadata>,
    /// Its state at that moment, if that is sure to change when the file does.
    pub settled_state: Option<FileState>,
}

/// A file whose documents can be taken one by one.
pub(crate) enum Opened {
    /// Its only document, or why there is none. It is `None` once that has been taken.
    One(Option<Result<Document, Skipped>>),
    Many(Box<dyn Container>),
    /// A file that may be a mailbox and could not be taken apart, as its one document. The trouble
    /// `may_pass` if it lay with an extractor, and not with the file.
    Unsplit {
        whole: Option<Document>,
        may_pass: bool,
    },
}

impl Opened {
    pub(crate) fn next_document(&mut self, warn: &mut Warn) -> Option<Result<Document, Skipped>> {
        match self {
            Opened::One(only) => only.take(),
            Opened::Unsplit { whole, .. } => whole.take().map(Ok),
            Opened::Many(container) => container.next_document(warn),
        }
    }

    /// See [`Container::receives_mail`].
    pub(crate) fn receives_mail(&self) -> bool {
        matches!(self, Opened::Many(container) if container.receives_mail())
    }

    pub(crate) fn spares(&self) -> Spares {
        match self {
            Opened::Many(container) if container.was_once_stored_whole() => Spares::WholeFile,
            Opened::Unsplit { .. } => Spares::Messages,
            _ => Spares::Nothing,
        }
    }
}

/// Opens `file`. If that fails, the file gives a [`Skipped`] in place of its documents.
pub(crate) fn open(file: &File, settings: &Settings, warn: &mut Warn) -> OpenFile {
    let Some(name) = file.name() else {
        let content = Content::of_pipe(io::stdin());
        let documents = open_content(file, &"(standard input)".into(), content, settings, warn);
        return OpenFile { documents, metadata: None, settled_state: None };
    };
    // The clock is read first, so that any write which the reading misses comes after this time.
    // Reading the user's files is never simulated.
    #[allow(clippy::disallowed_methods)]
    let now = SystemTime::now();
    let mut metadata = None;
    let mut settled_state = None;
    let content = Content::of_path(path_of(name)).map(|(content, seen)| {
        // A file with a false size, such as one in `/proc`, also changes without any sign.
        if content.has_known_size() {
            let state = FileState::of(&seen, file.is_in_maildir());
            settled_state = state.filter(|state| state.is_settled(now));
        }
        metadata = Some(seen);
        content
    });
    let documents = open_content(file, name, content, settings, warn);
    // Without a state, the file is opened again the next time.
    settled_state.take_if(|_| matches!(documents, Opened::Unsplit { may_pass: true, .. }));
    OpenFile { documents, metadata, settled_state }
}

fn open_content(
    file: &File,
    name: &Name,
    content: io::Result<Content>,
    settings: &Settings,
    warn: &mut Warn,
) -> Opened {
    let clues = Clues {
        file_name: file_name(name),
        is_in_maildir: file.is_in_maildir(),
        keys: &settings.keys,
    };
    let opened =
        content.and_then(|content| unpack_if_readable(content, &clues)).and_then(|content| {
            if content.head.is_empty() {
                warn(name, "it is empty, so it was passed over");
                return Ok(Opened::One(None));
            }
            open_as(format::detect(&content.head, &clues), content, name, settings, warn)
        });
    opened.unwrap_or_else(|error| Opened::One(Some(Err(skipped::from_io(name.clone(), error)))))
}

/// What is inside `content`, if it is compressed. A compressed binary file stays as it is, and is
/// left to an extractor.
fn unpack_if_readable(content: Content, clues: &Clues<'_>) -> io::Result<Content> {
    let Some(compression) = Compression::of(&content.head) else { return Ok(content) };
    let packed = content.with_first_block()?;
    let mut sample = Vec::new();
    // The head may end anywhere. Real damage shows when the whole is read.
    let _ =
        Unpacker::new(compression, &packed.head[..])?.take(SAMPLE_BYTES).read_to_end(&mut sample);
    if format::detect(&sample, clues) == Format::Binary {
        return Ok(packed);
    }
    packed.unpack(compression)
}

/// Hands `content` to the reader of its `format`.
fn open_as(
    format: Format,
    content: Content,
    name: &Name,
    settings: &Settings,
    warn: &mut Warn,
) -> io::Result<Opened> {
    let modified = content.modified;
    let one = |document: Document| Opened::One(Some(Ok(document.named(name.clone()))));
    let dated_by_file = |document: Document| one(with_found_date(document, modified));
    Ok(match format {
        // A message is dated by its own headers alone, and never by its file.
        Format::Mail => one(Document::mail(content.into_bytes()?)),
        Format::Text => {
            dated_by_file(text(Kind::Text, content.into_bytes()?, name, settings, warn))
        }
        Format::Html => {
            dated_by_file(text(Kind::Html, content.into_bytes()?, name, settings, warn))
        }
        Format::Binary if Signature::of(&content.head).is_some_and(Signature::may_hold_mail) => {
            open_archive(content, name, settings.extractors.as_ref())?
        }
        Format::Binary => dated_by_file(Document::binary(content.into_bytes()?)),
        Format::Mbox => Opened::Many(Box::new(Mbox::new(name.clone(), content.into_lines()))),
        Format::ChatLines => Opened::Many(Box::new(chat_lines(content, name, settings, warn))),
        Format::ChatArray => Opened::Many(Box::new(chat_array(content, name, settings, warn)?)),
        Format::TextlessLines { keys } => return Err(no_text_among(&keys, settings)),
    })
}

/// Opens a PST, an archive or a compressed file: as its messages if it is a mailbox, and else whole.
fn open_archive(content: Content, name: &Name, pool: Option<&Pool>) -> io::Result<Opened> {
    let modified = content.modified;
    let whole = |content: Content| {
        let document = Document::binary(content.into_bytes()?).named(name.clone());
        io::Result::Ok(with_found_date(document, modified))
    };
    let Some(pool) = pool else {
        return Ok(Opened::Unsplit { whole: Some(whole(content)?), may_pass: false });
    };
    let is_pst = Signature::of(&content.head) == Some(Signature::Pst);
    let file = content.into_seekable()?;
    let reopen = || Content::of_seekable(file.clone(), modified).and_then(whole);
    match Members::are_of_a_mailbox(pool, &file) {
        Ok(true) if is_pst => Ok(Opened::Many(pst(name, file, pool))),
        Ok(true) => {
            let members = Members::new(pool, file);
            let pool = pool.clone();
            let open =
                move |content, name: &Name, path: &str| open_member(content, name, path, &pool);
            Ok(Opened::Many(Box::new(MailboxFile::new(name.clone(), members, Box::new(open)))))
        }
        Ok(false) => Ok(Opened::One(Some(Ok(reopen()?)))),
        // Stored whole, it would never give any text, and another try may give its messages.
        Err(why) if is_pst && extraction::may_pass(why) => Err(error_of(why)),
        Err(why) => {
            Ok(Opened::Unsplit { whole: Some(reopen()?), may_pass: extraction::may_pass(why) })
        }
    }
}

/// A PST holds messages and no files, whatever an extractor says.
fn pst(name: &Name, file: Seekable, pool: &Pool) -> Box<dyn Container> {
    let no_members = Box::new(|_, _: &Name, _: &str| Ok(Member::NoMail));
    Box::new(MailboxFile::new(name.clone(), Members::new(pool, file), no_members))
}

/// Opens the member at `path` in an archive, if it is mail.
fn open_member(content: Content, name: &Name, path: &str, pool: &Pool) -> io::Result<Member> {
    let keys = &ChatKeys::default();
    let clues = Clues { file_name: file_name(name), is_in_maildir: is_in_maildir(path), keys };
    let content = unpack_if_readable(content, &clues)?;
    Ok(match format::detect(&content.head, &clues) {
        _ if content.head.is_empty() => Member::Empty,
        Format::Mail => Member::Message(Document::mail(content.into_bytes()?)),
        Format::Mbox => Member::Mailbox(Box::new(Mbox::new(name.clone(), content.into_lines()))),
        Format::Binary if Signature::of(&content.head) == Some(Signature::Pst) => {
            Member::Mailbox(pst(name, content.into_seekable()?, pool))
        }
        _ => Member::NoMail,
    })
}

/// A text or a page, with the encoding that the user named or that is guessed for it.
fn text(kind: Kind, bytes: Vec<u8>, name: &Name, settings: &Settings, warn: &mut Warn) -> Document {
    let declares_charset = kind == Kind::Html && charset::declared(&bytes).is_some();
    // RTF names its own code pages, so no guess counts, and the user need not hear of one.
    let warn: &mut Warn = if Signature::of(&bytes).is_some() { &mut |_, _| {} } else { warn };
    if declares_charset {
        return with_charset(document::of_kind(kind, bytes), settings.charset);
    }
    let legacy = named_or_guessed(settings.charset, &bytes, name, warn);
    let is_read_as_utf8 = legacy.is_none() && charset::wide(&bytes).is_none();
    if is_read_as_utf8 && let Err(error) = str::from_utf8(&bytes) {
        warn(name, &format!("byte {}: {STRAY_BYTE}", error.valid_up_to()));
    }
    with_charset(document::of_kind(kind, bytes), legacy)
}

fn chat_lines(content: Content, name: &Name, settings: &Settings, warn: &mut Warn) -> ChatLog {
    // The whole head gives a better guess than one line would.
    let charset = named_or_guessed(settings.charset, &content.head, name, warn);
    ChatLog::new(name.clone(), content.into_lines(), Settings { charset, ..settings.clone() })
}

fn chat_array(
    content: Content,
    name: &Name,
    settings: &Settings,
    warn: &mut Warn,
) -> io::Result<ChatLog> {
    let bytes = content.into_bytes()?;
    let legacy = named_or_guessed(settings.charset, &bytes, name, warn);
    let array = charset::of_file(&bytes, legacy).decode(&bytes);
    ChatLog::from_array(name.clone(), &array, settings.clone())
}

/// Why JSON Lines with these `keys` cannot be read as a chat log.
fn no_text_among(keys: &str, settings: &Settings) -> io::Error {
    let wanted = match &settings.keys.text {
        Some(key) => format!("{key:?}"),
        None => "the usual keys for a text".into(),
    };
    io::Error::other(format!(
        "it is JSON Lines without {wanted}; name one of its keys ({keys}) with --text-key"
    ))
}
