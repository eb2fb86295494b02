//! The parts of a book that need a licence.
//!
//! ```xml
//! <EncryptedData>
//!   <EncryptionMethod Algorithm="http://www.w3.org/2001/04/xmlenc#aes128-cbc"/>
//!   <CipherData><CipherReference URI="text/1.xhtml"/></CipherData>
//! </EncryptedData>
//! ```
//!
//! Many books that anyone may read list their fonts here, as obfuscated. So the method is not
//! looked at: a book is locked only if one of its chapters is listed.

use std::collections::HashSet;

use crate::office::package::{Package, Part};
use crate::sink::Result;

pub(super) fn encrypted_parts(package: &mut Package<'_>) -> Result<HashSet<Part>> {
    let mut paths = Vec::new();
    if let Some(listing) = package.find("META-INF/encryption.xml") {
        package.read_elements(listing, |element| {
            if element.name() == "CipherReference" {
                paths.extend(element.attribute("URI").map(String::from));
            }
        })?;
    }
    Ok(paths.iter().filter_map(|path| package.find(path)).collect())
}
