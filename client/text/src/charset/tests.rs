use super::*;

#[test]
fn labels_are_read_in_their_usual_spellings() {
    let cases: &[(&str, &[u8], &str)] = &[
        ("ISO_8859-2:1987", b"\xbeeb\xf8\xedk", "žebřík"),
        ("iso8859_5", b"\xdc\xde\xe1\xe2", "мост"),
        ("latin-9", b"\xbduvre", "œuvre"),
        ("Latin-1", b"\x8aimun", "Šimun"),
        ("win-1251", b"\xec\xee\xf1\xf2", "мост"),
        ("KOI8_U", b"\xa7\xd6\xc1\xcb", "їжак"),
        ("IBM437", b"K\x84se", "Käse"),
        ("cp852", b"\x88y\xbeka", "łyżka"),
        ("x-mac-ce", b"\xb8y\xfdka", "łyżka"),
        ("x-mac-roman", b"cr\x8fme", "crème"),
        ("cp874", b"\xa2\xe9\xd2\xc7", "ข้าว"),
        ("cp932", b"\x90}\x8f\x91\x8a\xd9", "図書館"),
        ("cp949", b"\x8cc\xbe\xe4\xb2\xe1", "똠얌꿍"),
        ("gb2312", b"\xd6\xec\xe9F\xbb\xf9", "朱镕基"),
        ("cp950", b"\xb9\xcf\xae\xd1\xc0]", "圖書館"),
        ("iso-2022-jp-2", b"\x1b$B?^=q4[\x1b(B", "図書館"),
        ("iso-2022-kr", b"\x1b$)C\x0e55<-0|\x0f a", "도서관 a"),
        ("hz-gb-2312", b"a~~~{;p35U>~}b", "a~火车站b"),
        ("utf-7", b"+AOk 1+-1 K+AOQ-se +AOk-", "é 1+1 Käse é"),
        ("utf-16", b"\x00a\x00b\x00 \x00\xe9", "ab é"),
        ("utf-32le", b"\xe9\x00\x00\x00", "é"),
    ];
    for (label, bytes, text) in cases {
        let charset = Charset::labelled(label.as_bytes());
        assert_eq!(decode(bytes, charset), *text, "{label}");
        assert_eq!(Charset::labelled(charset.unwrap().name().as_bytes()), charset, "{label}");
    }
}

#[test]
fn text_without_a_label_is_detected() {
    let cases: &[(&[u8], &str)] = &[
        (b"La cig\xfce\xf1a duerme", "La cigüeña duerme"),
        (b"na\xefve", "naïve"),
(b"Die Gr\x94\xe1e der T\x81r ist sch\x94n.", "Die Größe der Tür ist schön."),
(b"Die Gr\x9a\xa7e der T\x9fr ist sch\x9an.", "Die Größe der Tür ist schön."),
        (b"bl\xe5b\xe6rsyltet\xf8y", "blåbærsyltetøy"),
        (b"\x84Fu\xdf\x93 \xa35", "„Fuß“ £5"),
        (b"S\xe3o Jo\xe3o", "São João"),
        (b"Jutro kupi\xea mas\xb3o i \xb3y\xbfk\xea.", "Jutro kupię masło i łyżkę."),
        (b"Z\xedtra p\xf8ivezeme \xbeeb\xf8\xedk a kladivo.", "Zítra přivezeme žebřík a kladivo."),
        (b"\xcd\xee\xe2\xee\xe5 \xf0\xe0\xf1\xef\xe8\xf1\xe0\xed\xe8\xe5 \xef\xee\xe5\xe7\xe4\xee\xe2", "Новое расписание поездов"),
        (b"\xee\xcf\xd7\xcf\xc5 \xd2\xc1\xd3\xd0\xc9\xd3\xc1\xce\xc9\xc5 \xd0\xcf\xc5\xda\xc4\xcf\xd7", "Новое расписание поездов"),
        (b"\xcf \xe4\xf1\xfc\xec\xef\xf2 \xf0\xf1\xef\xf2 \xf4\xe7 \xe8\xdc\xeb\xe1\xf3\xf3\xe1", "Ο δρόμος προς τη θάλασσα"),
        (b"K\xfdrm\xfdz\xfd \xe7anta kap\xfdda duruyor, de\xf0il mi?", "Kırmızı çanta kapıda duruyor, değil mi?"),
        (b"\x97\x88\x8fT\x82\xcc\x89\xef\x8bc\x82\xcd\x90}\x8f\x91\x8a\xd9\x82\xc5\x8ds\x82\xa2\x82\xdc\x82\xb7\x81B", "来週の会議は図書館で行います。"),
        (b"\x1b$B?^=q4[\x1b(B", "図書館"),
        (b"\xce\xd2\xc3\xc7\xc3\xf7\xcc\xec\xcf\xc2\xce\xe7\xd4\xda\xbb\xf0\xb3\xb5\xd5\xbe\xc3\xc5\xbf\xda\xbc\xaf\xba\xcf\xa1\xa3", "我们明天下午在火车站门口集合。"),
        (b"\xb3\xbb\xc0\xcf \xb5\xb5\xbc\xad\xb0\xfc\xbf\xa1\xbc\xad \xb8\xb8\xb3\xaa\xbf\xe4", "내일 도서관에서 만나요"),
        (b"p\x00l\x00a\x00i\x00n\x00 \x00\xe9\x00", "plain é"),
        (b"\x04\x1d\x04>\x042\x04>\x045\x00 \x044\x045\x04;\x04>", "Новое дело"),
        (b"\xff\xfe\xf3V\xf8f(\x99", "図書館"),
        (b"\xff\xfe\x00\x00\xe9\x00\x00\x00", "é"),
    ];
    for (bytes, text) in cases {
        assert_eq!(decode(bytes, None), *text);
    }
}

#[test]
fn stray_bytes_do_not_spoil_utf8() {
    assert_eq!(decode(b"Gew\xc3\xa4chs \x93a\x94", None), "Gewächs \u{fffd}a\u{fffd}");
    assert_eq!(decode(b"a\xffb", Charset::labelled(b"utf8")), "a\u{fffd}b");
    assert_eq!(decode("é".as_bytes(), Charset::labelled(b"ANSI_X3.4-1968")), "é");
}

#[test]
fn every_code_page_has_all_its_bytes() {
    for (name, upper) in code_pages::CODE_PAGES {
        assert_eq!(upper.chars().count(), 128, "{name}");
    }
}
