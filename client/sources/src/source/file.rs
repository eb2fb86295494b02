//! From one file to its documents.

use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;

use rustix::fs::{Mode, OFlags};

use super::chat::ChatLog;
use super::format::{self, Clues, Format};
use super::mbox::Mbox;
use super::stream::compression::{Compression, FIRST_BLOCK_BYTES, Unpacker};
use super::stream::{self, Stream};
use super::walk::{File, path_of};
use super::{Settings, Skipped, Warn};
use sealdex_extract::document::{self, Kind};
use sealdex_extract::limits::{MAX_DOCUMENT_BYTES, too_large};
use sealdex_extract::{Document, Name};
use sealdex_text::charset::{self, Charset};

/// How much of a file is read before its format is decided.
const HEAD_BYTES: usize = 256 << 10;

/// What is said of the first stray byte in a file.
pub(super) const STRAY: &str = "not UTF-8 like the rest, so a word may be cut there";

/// A file whose documents can be taken one by one.
pub(super) enum Opened {
    One(Option<Result<Document, Skipped>>),
    Mbox(Box<Mbox>),
    Chat(Box<ChatLog>),
}

impl Opened {
    pub(super) fn next(&mut self, warn: &mut Warn) -> Option<Result<Document, Skipped>> {
        match self {
            Opened::One(only) => only.take(),
            Opened::Mbox(mbox) => mbox.next().or_else(|| {
                mbox.warn_of_deleted(warn);
                None
            }),
            Opened::Chat(log) => log.next(warn),
        }
    }
}

/// A file of which the first bytes have been read.
struct Content {
    head: Vec<u8>,
    /// None if the head is all.
    rest: Option<Stream>,
    /// The size and the time of a regular file.
    size: Option<u64>,
    modified: Option<i64>,
}

pub(super) fn open(file: &File, settings: &Settings, warn: &mut Warn) -> Opened {
    let (name, delivered, content) = match file {
        File::Path { name, delivered } => (name, *delivered, Content::at(name)),
        File::StandardInput => (&"(standard input)".into(), false, Content::piped(io::stdin())),
    };
    content.and_then(|content| documents(content, name, delivered, settings, warn)).unwrap_or_else(
        |error| Opened::One(Some(Err(sealdex_extract::skipped::from_io(name.clone(), &error)))),
    )
}

impl Content {
    fn at(name: &Name) -> io::Result<Content> {
        // Opening a pipe would otherwise wait for a writer, who may never come.
        let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
        let mut file = std::fs::File::from(rustix::fs::open(path_of(name), flags, Mode::empty())?);
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            rustix::fs::fcntl_setfl(&file, OFlags::empty())?;
            return Content::piped(file);
        }
        let (size, modified) = (Some(metadata.len()), Some(metadata.mtime()));
        if metadata.len() >= HEAD_BYTES as u64 {
            return Ok(Content { size, modified, ..Content::of(Box::new(file))? });
        }
        // Asking for a byte more than there is shows the end without a second call.
        let mut head = vec![0; metadata.len() as usize + 1];
        let length = file.read(&mut head)?;
        head.truncate(length);
        if length as u64 == metadata.len() {
            return Ok(Content { head, rest: None, size, modified });
        }
        Ok(Content { modified, ..Content::of(stream::resume(head, Box::new(file)))? })
    }

    fn piped(pipe: impl Read + Send + 'static) -> io::Result<Content> {
        let content = Content::of(Box::new(pipe))?;
        if content.head.is_empty() {
            return Err(io::Error::other("nothing was written to it"));
        }
        Ok(content)
    }

    fn of(stream: Stream) -> io::Result<Content> {
        Content::with_head(stream, HEAD_BYTES)
    }

    fn with_head(mut stream: Stream, head_bytes: usize) -> io::Result<Content> {
        let mut head = Vec::new();
        let rest: Option<Stream> =
            match (&mut stream).take(head_bytes as u64).read_to_end(&mut head) {
                Ok(length) => (length == head_bytes).then_some(stream),
                Err(error) if head.is_empty() => return Err(error),
                // The messages before the damage are still good.
                Err(error) => Some(Box::new(Failing(Some(error)))),
            };
        Ok(Content { head, rest, size: None, modified: None })
    }

    /// What is inside, if this is anything but a binary file in compressed form. That stays as it is.
    fn unpacked(self, clues: &Clues<'_>) -> io::Result<Content> {
        let Some(compression) = Compression::of(&self.head) else { return Ok(self) };
        let Content { size, modified, .. } = self;
        let packed = Content::with_head(self.into_stream(), FIRST_BLOCK_BYTES)?;
        let mut sample = Vec::new();
        // The head may end anywhere. Real damage shows when the whole is read.
        let _ =
            Unpacker::new(compression, &packed.head[..])?.take(16 << 10).read_to_end(&mut sample);
        if format::of(&sample, clues) == Format::Binary {
            return Ok(Content { size, modified, ..packed });
        }
        let unpacker = Unpacker::new(compression, packed.into_stream())?;
        Ok(Content { modified, ..Content::of(Box::new(unpacker))? })
    }

    fn into_stream(self) -> Stream {
        let (head, rest) = self.into_parts();
        stream::resume(head, rest)
    }

    fn into_parts(self) -> (Vec<u8>, Stream) {
        (self.head, self.rest.unwrap_or_else(|| Box::new(io::empty())))
    }

    fn whole(self) -> io::Result<Vec<u8>> {
        let Content { head: mut bytes, rest, size, .. } = self;
        let size = size.unwrap_or(0);
        if size > MAX_DOCUMENT_BYTES as u64 {
            return Err(io::Error::other(too_large()));
        }
        if let Some(rest) = rest {
            bytes.try_reserve_exact((size as usize).saturating_sub(bytes.len()))?;
            // One byte too many is enough for the document to be refused.
            rest.take((MAX_DOCUMENT_BYTES + 1 - bytes.len()) as u64).read_to_end(&mut bytes)?;
            // Where the size was not known, the buffer has grown by doubling.
            bytes.shrink_to_fit();
        }
        Ok(bytes)
    }
}

/// A stream that holds nothing but an error.
struct Failing(Option<io::Error>);

impl Read for Failing {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.take().map_or(Ok(0), Err)
    }
}

fn documents(
    content: Content,
    name: &Name,
    delivered: bool,
    settings: &Settings,
    warn: &mut Warn,
) -> io::Result<Opened> {
    let clues = Clues {
        file_name: sealdex_extract::name::file_name(name),
        delivered,
        keys: &settings.keys,
    };
    let content = content.unpacked(&clues)?;
    if content.head.is_empty() {
        warn(name, "it is empty, so it was passed over");
        return Ok(Opened::One(None));
    }
    let modified = content.modified;
    let lines = |content: Content| {
        let (head, rest) = content.into_parts();
        stream::narrow(head, rest)
    };
    let document = match format::of(&content.head, &clues) {
        Format::Mbox => return Ok(Opened::Mbox(Box::new(Mbox::new(name.clone(), lines(content))))),
        Format::Chat => {
            let charset = legacy_charset(&content.head, name, settings, warn);
            let settings = Settings { charset, ..settings.clone() };
            return Ok(Opened::Chat(Box::new(ChatLog::new(
                name.clone(),
                lines(content),
                settings,
            ))));
        }
        Format::ChatArray => {
            let bytes = content.whole()?;
            let named = legacy_charset(&bytes, name, settings, warn);
            let array = charset::of_file(&bytes, named).decode(&bytes);
            let records: Vec<serde_json::Value> =
                serde_json::from_str(&array).map_err(|error| {
                    io::Error::other(format!("it is neither JSON Lines nor a JSON array: {error}"))
                })?;
            let log: String = records.iter().map(|record| format!("{record}\n")).collect();
            let log = ChatLog::new(name.clone(), Box::new(io::Cursor::new(log)), settings.clone());
            return Ok(Opened::Chat(Box::new(log)));
        }
        Format::Records(keys) => {
            let wanted = settings.keys.text.as_ref();
            let wanted =
                wanted.map_or("the usual keys for a text".into(), |key| format!("{key:?}"));
            return Err(io::Error::other(format!(
                "it is JSON Lines without {wanted}; name one of its keys ({keys}) with --text-key"
            )));
        }
        Format::Mail => Document::mail(content.whole()?),
        Format::Binary => document::found_at(Document::binary(content.whole()?), modified),
        format @ (Format::Text | Format::Html) => {
            let kind = if format == Format::Html { Kind::Html } else { Kind::Text };
            let bytes = content.whole()?;
            let declares = kind == Kind::Html && charset::declared(&bytes).is_some();
            let charset = if declares {
                settings.charset
            } else {
                legacy_charset(&bytes, name, settings, warn)
            };
            if charset.is_none()
                && !declares
                && charset::wide(&bytes).is_none()
                && let Err(error) = str::from_utf8(&bytes)
            {
                warn(name, &format!("byte {}: {STRAY}", error.valid_up_to()));
            }
            document::found_at(
                document::encoded_in(document::of_kind(kind, bytes), charset),
                modified,
            )
        }
    };
    Ok(Opened::One(Some(Ok(document.named(name.clone())))))
}

/// The encoding that the user named, or else a guess, with a warning, if `bytes` are not Unicode.
pub(super) fn legacy_charset(
    bytes: &[u8],
    name: &Name,
    settings: &Settings,
    warn: &mut Warn,
) -> Option<Charset> {
    let is_unicode = || {
        bytes.starts_with(charset::UTF8_MARK)
            || charset::wide(bytes).is_some()
            || charset::is_utf8(bytes)
    };
    if settings.charset.is_some() || is_unicode() {
        return settings.charset;
    }
    let guess = charset::guess(bytes);
    let message = format!(
        "it is not UTF-8 and names no encoding, so it was read as {}; if that is wrong, delete it \
         and add it again with --encoding",
        guess.name()
    );
    warn(name, &message);
    Some(guess)
}
