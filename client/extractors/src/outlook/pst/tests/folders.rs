//! Which folders are read, and what their paths are.

use sealdex_extract::Unreadable;

use super::{FORMATS, Listing, mailbox, plain};
use crate::outlook::item::Value;
use crate::outlook::pst::folders::{CONTAINER_CLASS, DISPLAY_NAME, IS_HIDDEN};
use crate::outlook::pst::format::Format;
use crate::outlook::pst::ids::NodeId;

#[test]
fn paths_start_below_the_top_folder() {
    for format in FORMATS {
        let listing = Listing::of(&mailbox(plain(format), |writer| {
            let inbox = writer.folder(writer.top, "Inbox");
            let years = writer.folder(inbox, "2020/21");
            writer.message(years, &writer.note("deep"));
            writer.message(writer.top, &writer.note("top"));
            writer.message(inbox, &writer.note("shallow"));
        }));
        assert_eq!(listing.lines(), ["Inbox/2020_21: deep", ": top", "Inbox: shallow"]);
        assert_eq!(listing.outcome, Ok(()));
    }
}

#[test]
fn what_outlook_keeps_for_itself_is_left_out() {
    for format in FORMATS {
        let listing = Listing::of(&mailbox(plain(format), |writer| {
            let outside = writer.folder(NodeId::ROOT_FOLDER, "Freebusy Data");
            let cache = writer.folder(writer.top, "Recipient Cache");
            writer.set_property(cache, IS_HIDDEN, Value::Integer(1));
            writer.set_property(cache, CONTAINER_CLASS, writer.text("IPF.Contact.RecipientCache"));
            let within_cache = writer.folder(cache, "Old");
            let hidden_mail = writer.folder(writer.top, "Archive");
            writer.set_property(hidden_mail, IS_HIDDEN, Value::Integer(1));
            writer.set_property(hidden_mail, CONTAINER_CLASS, writer.text("IPF.Note"));

            for folder in [NodeId::ROOT_FOLDER, outside, cache, within_cache, hidden_mail] {
                writer.message(folder, &writer.note("item"));
            }
            writer.associated_message(hidden_mail, &writer.note("view"));
        }));
        assert_eq!(listing.lines(), ["Archive: item"]);
        assert_eq!(listing.outcome, Ok(()));
    }
}

#[test]
fn the_code_page_of_names_is_guessed_from_all_of_them() {
    let bytes = mailbox(plain(Format::Ansi), |writer| {
        for name in ["Входящие", "Отправленные", "Удаленные", "Я"] {
            let folder = writer.folder(writer.top, "");
            let name = encoding_rs::WINDOWS_1251.encode(name).0.into();
            writer.set_property(folder, DISPLAY_NAME, Value::Narrow(name));
            writer.message(folder, &writer.note("a"));
        }
    });
    assert_eq!(
        Listing::of(&bytes).lines(),
        ["Входящие: a", "Отправленные: a", "Удаленные: a", "Я: a"]
    );
}

#[test]
fn folders_that_are_cut_off_from_the_root_keep_their_messages() {
    let listing = Listing::of(&mailbox(plain(Format::Unicode), |writer| {
        let orphan = writer.folder(NodeId(0x7_7702), "Orphan");
        let outer = writer.folder(writer.top, "Outer");
        let inner = writer.folder(outer, "Inner");
        writer.set_parent(outer, inner);
        writer.message(orphan, &writer.note("a"));
        writer.message(inner, &writer.note("b"));
    }));
    assert_eq!(listing.lines(), ["Lost folder/Orphan: a", "Lost folder/Outer/Inner: b"]);
    assert_eq!(listing.outcome, Err(Unreadable::Damaged));
}
