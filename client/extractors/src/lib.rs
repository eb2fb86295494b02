//! The parsers of PDFs, office files, archives and Outlook's formats, and the process that runs them.
//!
//! This crate is internal to Sealdex and has no stable API; programs use the `sealdex` crate. It
//! depends on nothing that could hold a key.
//!
//! A parser opens one level of a file. It gives a `Sink` the text, and the bytes of any files
//! inside, which come back later as tasks of their own. It never fails without first giving what a
//! damaged file still holds. It opens no file and starts no thread, since its process may not.
//!
//! | module | job |
//! |---|---|
//! | `child` | Confines the process, and does the tasks that its parent sends. |
//! | `file` | Chooses the parser for a file. **A new format goes here.** |
//! | `pdf`, `rtf` | Read those formats. |
//! | `office` | Reads the formats that lie in a zip: docx, xlsx, pptx, OpenDocument and EPUB. |
//! | `legacy` | Reads doc, xls and ppt. |
//! | `outlook` | Converts msg, `winmail.dat` and the messages of a PST to MIME. |
//! | `archive` | Lists zip, tar and compressed files. |
//! | `compound`, `code_page`, `number`, `sheet_header` | What several of Microsoft's formats share. |
//! | `sink` | Defines where a parser puts what it finds. |

mod archive;
mod child;
mod code_page;
mod compound;
mod file;
mod fuzz;
mod legacy;
mod number;
mod office;
mod outlook;
mod pdf;
mod rtf;
mod sheet_header;
mod sink;
#[cfg(test)]
mod testing;

pub use child::{run_as_child, serve};
pub use fuzz::read_and_discard;
