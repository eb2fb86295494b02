//! The traits that each type has. The compiler does the checking.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::str::FromStr;

use sealdex::{Changes, Checked, Collection, Copied, DateOrder, Document, DocumentId, Documents};
use sealdex::{Encoding, Error, ErrorKind, Event, Forecast, Hit, IndexStatus, Key, KeyFile};
use sealdex::{MaildirWriter, Matches, MboxWriter, Name, Options, Query, QueryError, Skipped};
use sealdex::{Sources, Status, Store, blocking};

/// Compiles only if the type has the bounds.
macro_rules! implements {
    ($type:ty: $($bounds:tt)+) => {
        const _: fn() = {
            fn implements<T: $($bounds)+>() {}
            implements::<$type>
        };
    };
}

/// What every type but `Sources` has.
trait Shared: Debug + Send + Sync + Unpin + 'static {}
impl<T: Debug + Send + Sync + Unpin + 'static> Shared for T {}

/// What the types have that hold neither a store nor a callback.
trait Plain: Shared + UnwindSafe + RefUnwindSafe {}
impl<T: Shared + UnwindSafe + RefUnwindSafe> Plain for T {}

implements!(Changes: Plain + Clone + Default + Eq);
implements!(Checked: Plain + Clone + Default + Eq);
implements!(Collection: Shared + Clone);
implements!(Copied: Plain + Clone + Default + Eq);
implements!(DateOrder: Plain + Copy + Eq + FromStr<Err = String>);
implements!(Document: Plain + Clone + Eq);
implements!(DocumentId: Plain + Copy + Display + Hash + Ord + FromStr<Err = Error>);
implements!(Documents: Shared);
implements!(Encoding: Plain + Copy + Eq + FromStr<Err = String>);
implements!(Error: Plain + Clone + std::error::Error + From<QueryError>);
implements!(ErrorKind: Plain + Copy + Eq + Hash);
implements!(Event<'static>: Plain + Copy);
implements!(Forecast: Plain + Clone + Default + Eq);
implements!(Hit: Plain + Clone + Eq);
implements!(IndexStatus: Plain + Clone + Eq);
implements!(Key: Plain + Clone);
implements!(KeyFile: Plain + Clone);
implements!(MaildirWriter: Plain);
implements!(Matches: Shared);
implements!(MboxWriter<Vec<u8>>: Plain);
implements!(Name: Plain + Clone + Display + Hash + Ord + for<'a> From<&'a str> + From<String>);
implements!(Options: Shared + Clone + Default);
implements!(Query: Plain + Clone + Display + FromStr<Err = QueryError>);
implements!(QueryError: Plain + Clone + Eq + std::error::Error);
implements!(Skipped: Plain + Clone + Eq + std::error::Error);
implements!(Sources: Debug + Send + Unpin + 'static + Iterator<Item = Result<Document, Skipped>>);
implements!(Status: Plain + Clone + Eq);
implements!(Store: Shared + Clone + Display);
implements!(blocking::Collection: Shared + Clone);
implements!(blocking::Documents: Shared + Iterator<Item = sealdex::Result<(Hit, Document)>>);
implements!(blocking::Matches: Shared + Iterator<Item = sealdex::Result<Hit>>);

/// `Result` is the standard one, and takes another error too.
const _: sealdex::Result<(), u8> = Result::<(), u8>::Ok(());
const _: sealdex::Result<()> = Result::<(), Error>::Ok(());
