//! Files inside a PDF. A portfolio is just a cover page with such files.
//!
//! ```text
//! catalog /Names /EmbeddedFiles   a tree: /Kids [node …], and in leaves /Names [key file …]
//! catalog or page /AF             [file …], the "associated files" of PDF/A-3 and PDF 2.0
//! annotation /FS                  a file that is pinned to a page
//! file                            << /UF (name) /F (older name) /EF << /F stream >> >>
//! ```

use std::collections::HashSet;

use hayro_syntax::object::{Dict, Stream};

use super::file::File;
use super::tree::{self, Identity, dictionaries};
use super::{stream, text_string};
use crate::sink::{Result, Sink};

/// The keys of a file's name and of its stream, the preferred first.
const PLATFORM_KEYS: [&str; 5] = ["UF", "F", "Unix", "Mac", "DOS"];

/// Gives each embedded file once, however many places name it.
pub(super) fn read(file: &File, sink: &mut dyn Sink) -> Result {
    let catalog = file.catalog();
    let root = catalog.get::<Dict>("Names").and_then(|names| names.get("EmbeddedFiles"));
    let named = tree::walk(Vec::from_iter(root), |node| dictionaries(node, "Kids"))
        .flat_map(|node| dictionaries(&node, "Names"));
    let specifications = named
        .chain(dictionaries(&catalog, "AF"))
        .chain(file.pages().iter().flat_map(|page| dictionaries(page.raw(), "AF")))
        .chain(file.annotations().filter_map(|annotation| annotation.get("FS")));

    let mut given = HashSet::new();
    for specification in specifications {
        // Without a stream it only points to a file elsewhere.
        let Some(data) = data(&specification) else { continue };
        if !given.insert(Identity::of(data.dict())) {
            continue;
        }
        let name = name(&specification);
        match stream::reader(&data) {
            Ok(mut content) => sink.member(&name, &mut content)?,
            Err(why) => sink.unreadable_member(&name, why)?,
        }
    }
    Ok(())
}

fn data<'a>(specification: &Dict<'a>) -> Option<Stream<'a>> {
    let streams: Dict = specification.get("EF")?;
    PLATFORM_KEYS.iter().find_map(|key| streams.get(key))
}

fn name(specification: &Dict) -> String {
    let mut names = PLATFORM_KEYS.iter().filter_map(|key| text_string::get(specification, key));
    let name = names.find(|name| !name.is_empty());
    name.map_or_else(|| "attachment".to_owned(), |name| name.replace('\\', "/"))
}
