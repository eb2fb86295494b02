//! A `.msg` file.

use crate::compound::Compound;
use crate::sink::Result;

/// The message in `file`, in MIME. Gives `None` if it is another kind of compound file.
pub(crate) fn convert(file: &mut Compound<'_>) -> Option<Result<Vec<u8>>> {
    None
}
