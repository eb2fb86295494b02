//! The bytes of one attachment.

use crate::document::Document;
use crate::extraction;
use crate::item::Item;

impl Document {
    /// The decoded bytes of the attachment at `index` in [`Overview::attachments`].
    ///
    /// [`Overview::attachments`]: crate::Overview::attachments
    pub fn attachment(&self, index: usize) -> Option<Vec<u8>> {
        let mut passed = 0;
        let mut found = None;
        extraction::read(self, &mut |item| {
            if let Item::File { attached: true, decode, .. } = item {
                if passed == index {
                    found = Some(decode());
                }
                passed += 1;
            }
        });
        found
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn attachments_come_decoded_in_the_order_of_the_overview() {
        let message = Document::mail(
            "From: ann@example.org\nContent-Type: multipart/mixed; boundary=b\n\n\
             --b\n\nHere:\nbegin 644 cat.txt\n#0V%T\n`\nend\n\
             --b\nContent-Type: image/png; name=a.png\nContent-Transfer-Encoding: base64\n\nAAH/\n\
             --b--\n",
        );
        assert_eq!(message.overview().attachments, ["cat.txt", "a.png"]);
        assert_eq!(message.attachment(0).unwrap(), b"Cat");
        assert_eq!(message.attachment(1).unwrap(), [0, 1, 0xff]);
        assert_eq!(message.attachment(2), None);
    }
}
