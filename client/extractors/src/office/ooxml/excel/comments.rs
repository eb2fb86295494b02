//! The comments on a sheet, in XML. Notes are in one part, and threads of comments in another.
//!
//! ```xml
//! <authors><author>Ann</author><author>tc={…}</author></authors>
//! <comment authorId="0"><text><r><t>a note</t></r></text></comment>
//!
//! <threadedComment><text>a comment in a thread</text></threadedComment>
//! ```
//!
//! For older programs, Excel repeats each thread as a note, after a paragraph of explanation. Such
//! a note is known by its author, and left out.

use std::collections::HashSet;

use super::strings::unescaped;
use crate::office::output::Output;
use crate::office::xml::{Element, Step, Visitor};
use crate::sink::Result;

/// How the author of a note that repeats a thread starts.
pub(super) const THREAD_AUTHOR: &str = "tc=";

pub(super) struct Reader<'a, 'b> {
    output: &'a mut Output<'b>,
    /// The name of an author, or the text of a comment.
    collected: String,
    is_collecting: bool,
    author_count: usize,
    /// The indexes of the authors that stand for threads.
    thread_authors: HashSet<usize>,
}

impl<'a, 'b> Reader<'a, 'b> {
    pub fn new(output: &'a mut Output<'b>) -> Reader<'a, 'b> {
        Reader {
            output,
            collected: String::new(),
            is_collecting: false,
            author_count: 0,
            thread_authors: HashSet::new(),
        }
    }
}

impl Visitor for Reader<'_, '_> {
    fn open(&mut self, element: &Element<'_>) -> Result<Step> {
        self.is_collecting = matches!(element.name(), "author" | "text" | "t");
        let is_left_out = match element.name() {
            "comment" => {
                element.number("authorId").is_some_and(|it| self.thread_authors.contains(&it))
            }
            name => matches!(name, "rPh" | "Fallback"),
        };
        Ok(if is_left_out { Step::Skip } else { Step::Enter })
    }

    fn close(&mut self, name: &str) -> Result {
        self.is_collecting = false;
        match name {
            "author" if self.collected.starts_with(THREAD_AUTHOR) => {
                self.thread_authors.insert(self.author_count);
            }
            "author" | "text" => self.output.line(&unescaped(&self.collected))?,
            _ => return Ok(()),
        }
        self.author_count += usize::from(name == "author");
        self.collected.clear();
        Ok(())
    }

    fn text(&mut self, text: &str) -> Result {
        if self.is_collecting {
            self.collected.push_str(text);
        }
        Ok(())
    }
}
