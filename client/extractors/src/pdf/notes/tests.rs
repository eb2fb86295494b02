use crate::pdf::testing::{OnePage, stream};

#[test]
fn comments_and_what_they_show_are_read_once() {
    let stamp = stream("/Subtype/Form", "BT /F 9 Tf (Approved) Tj ET");
    let page = OnePage {
        page: "/Annots[<</Subtype/Text/Contents(Check this)/T(Ines)/RC(<body>Check this</body>)>>
            <</Subtype/Link/Contents(target)>> <</Subtype/Stamp/AP<</N 5 0 R>>>>]",
        objects: &[&stamp],
        ..OnePage::default()
    };
    assert_eq!(page.text(), "Check this\n\nInes\n\nApproved");
}

#[test]
fn fields_give_their_values_but_no_names_states_or_passwords() {
    let page = OnePage {
        catalog: "/AcroForm<</Fields[5 0 R <</V/Off>> <</Ff 8192/V(secret)>> <</V[(oak)(elm)]>>]>>",
        objects: &["<</T(name)/Kids[<</V(Marit)>> 5 0 R]>>"],
        ..OnePage::default()
    };
    assert_eq!(page.text(), "Marit\n\noak\n\nelm");
}

#[test]
fn a_dynamic_form_gives_its_wording_and_its_data() {
    let template =
        stream("", "<xdp><draw><value><text>Berth</text></value><script>go</script></draw>");
    let data = stream("", "<xfa:data><berth>North 4</berth></xfa:data></xdp>");
    let page = OnePage {
        catalog: "/AcroForm<</XFA[(template) 5 0 R (datasets) 6 0 R]>>",
        objects: &[&template, &data],
        ..OnePage::default()
    };
    assert_eq!(page.text(), "Berth\n\nNorth 4");
}

#[test]
fn bookmarks_come_in_order_even_in_a_cycle() {
    let page = OnePage {
        catalog: "/Outlines<</First 5 0 R>>",
        objects: &[
            "<</Title(One)/First<</Title(Inner)>>/Next 6 0 R>>",
            "<</Title(Two)/Next 5 0 R>>",
        ],
        ..OnePage::default()
    };
    assert_eq!(page.text(), "One\n\nInner\n\nTwo");
}

#[test]
fn xmp_gives_the_title_and_not_the_writer() {
    let xmp =
        "<x><dc:title><rdf:li>Tides</rdf:li></dc:title><pdf:Producer>Press</pdf:Producer></x>";
    let page =
        OnePage { catalog: "/Metadata 5 0 R", objects: &[&stream("", xmp)], ..OnePage::default() };
    assert_eq!(page.text(), "Tides");
}
