//! The control words that start a destination, and those that stand for a character.

/// What becomes of the text in a group.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Destination {
    /// It continues the story that is being written.
    Text,
    /// It is a story of its own, such as a footnote, and is kept out of the sentence around it.
    Aside,
    /// The instruction of a field.
    Instruction,
    /// The name of a shape's property, which says whether the value after it is text.
    PropertyName,
    PropertyValue,
    FontTable,
    /// An embedded object, in hexadecimal.
    ObjectData,
    /// It has no text of its own, but a destination inside it may.
    Container,
    /// Nothing in it is read.
    Skipped,
}

/// The destination that `word` starts.
///
/// A group that begins with `\*` is skipped unless its word is known. So the only skipped words
/// that need listing are those that some writer leaves unmarked.
pub(super) fn destination(word: &[u8]) -> Option<Destination> {
    Some(match word {
        // A run of characters in a formula.
        b"mr" => Destination::Text,
        b"header" | b"headerl" | b"headerr" | b"headerf" => Destination::Aside,
        b"footer" | b"footerl" | b"footerr" | b"footerf" => Destination::Aside,
        b"footnote" | b"annotation" | b"shptxt" | b"dptxbxtext" => Destination::Aside,
        b"title" | b"subject" | b"author" | b"keywords" | b"doccomm" => Destination::Aside,
        b"fldinst" => Destination::Instruction,
        b"sn" => Destination::PropertyName,
        b"sv" => Destination::PropertyValue,
        b"fonttbl" => Destination::FontTable,
        b"objdata" => Destination::ObjectData,
        b"info" | b"shp" | b"shpgrp" | b"shpinst" | b"do" => Destination::Container,
        b"moMath" | b"moMathPara" => Destination::Container,
        // These repeat, for older readers, what stands beside them.
        b"shprslt" | b"nonesttables" | b"nonshppict" | b"mmathPict" => Destination::Skipped,
        b"colortbl" | b"stylesheet" | b"listtable" | b"listoverridetable" | b"revtbl"
        | b"rsidtbl" | b"filetbl" | b"generator" | b"template" | b"userprops" | b"docvar"
        | b"pict" | b"NeXTGraphic" | b"objclass" | b"objname" | b"private" | b"mmathPr" | b"xe"
        | b"tc" | b"bkmkstart" | b"bkmkend" | b"pntxta" | b"pntxtb" | b"pnseclvl" | b"ftnsep"
        | b"ftnsepc" | b"ftncn" | b"aftnsep" | b"aftnsepc" | b"aftncn" | b"atnid"
        | b"atnauthor" | b"formfield" | b"datafield" | b"fldtype" => Destination::Skipped,
        _ => return None,
    })
}

/// The character that a control word or symbol stands for.
pub(super) fn character(word: &[u8]) -> Option<char> {
    Some(match word {
        b"par" | b"line" | b"sect" | b"page" | b"column" | b"row" | b"nestrow" => '\n',
        b"\n" | b"\r" => '\n',
        b"tab" | b"\t" | b"cell" | b"nestcell" => '\t',
        b"pmartabql" | b"pmartabqc" | b"pmartabqr" => '\t',
        b"pindtabql" | b"pindtabqc" | b"pindtabqr" => '\t',
        // The last marks where an attachment is shown in a message.
        b"emspace" | b"enspace" | b"qmspace" | b"objattph" => ' ',
        b"~" => '\u{a0}',
        b"_" => '-',
        b"emdash" => '—',
        b"endash" => '–',
        b"bullet" => '•',
        b"lquote" => '‘',
        b"rquote" => '’',
        b"ldblquote" => '“',
        b"rdblquote" => '”',
        b"zwj" => '\u{200d}',
        b"zwnj" => '\u{200c}',
        _ => return None,
    })
}
