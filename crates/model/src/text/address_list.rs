//! Cuts a pasted list into its addresses: a mail's "To" line, rows of a spreadsheet, or plain typing.

use super::{characters::as_typed, email::is_list_marker};

/// Each entry that is an address, or looks like a broken one. Names, headings and other cells are left out.
pub fn address_list(pasted: &str) -> Vec<&str> {
    let mut is_quoted = false;
    let is_boundary = |c| {
        is_quoted = (is_quoted != (c == '"')) && c != '\n';
        !is_quoted && "\n\r\t,;，；、\u{2028}".contains(c)
    };
    let cells = pasted.split(is_boundary).flat_map(|cell| cell.split(" | ")).flat_map(|cell| cell.split_inclusive('>'));
    cells.flat_map(side_by_side).filter(|entry| looks_like_address(entry)).collect()
}

/// Addresses with only spaces between them. Any other word could be half of one, so its entry stays whole.
fn side_by_side(cell: &str) -> Vec<&str> {
    let (addresses, others): (Vec<_>, Vec<_>) = cell.split_whitespace().partition(|word| word.contains('@'));
    let is_filler = |word: &&str| *word == "and" || word.ends_with(':') || is_list_marker(word);
    if addresses.len() > 1 && !cell.contains(['<', '(', '[']) && others.iter().all(is_filler) {
        addresses
    } else {
        vec![cell.trim()]
    }
}

fn looks_like_address(entry: &str) -> bool {
    let entry = as_typed(entry);
    let (rest, ending) = entry.trim_end_matches(['>', '"']).rsplit_once('.').unwrap_or_default();
    let ends_like_host = ending.len() >= 2 && ending.bytes().all(|byte| byte.is_ascii_lowercase());
    let is_link = rest.contains("://") || rest.starts_with("www");
    entry.contains('@') || (ends_like_host && !is_link)
}

#[cfg(test)]
mod tests {
    use super::address_list;

    #[test]
    fn a_pasted_list_is_cut_between_addresses_and_never_inside_a_name() {
        let pasted = "\"Door, Blue\" <a@example.com>; B <b@example.com> C <c@example.com>,\n\n d@example.com e@example.com\tno one";
        let entries = [
            "\"Door, Blue\" <a@example.com>",
            "B <b@example.com>",
            "C <c@example.com>",
            "d@example.com",
            "e@example.com",
        ];
        assert_eq!(address_list(pasted), entries);
    }

    #[test]
    fn an_unclosed_quote_spoils_only_its_own_line() {
        assert_eq!(address_list("\"A <a@example.com>\nb@example.com,c@example.com").len(), 3);
    }

    #[test]
    fn names_and_headings_are_left_out_and_broken_addresses_are_not() {
        for (pasted, entries) in [
            ("To: Park, Lee <lee@x.com>; kim@x.com", &["Lee <lee@x.com>", "kim@x.com"][..]),
            (
                "Name\tE-mail\tSince\r\nJ.Park\tlee@x.com\t1.2.2020\r\nKim\tkim.x.com\thttps://x.com",
                &["lee@x.com", "kim.x.com"],
            ),
            ("| Lee | lee@x.com | Cook |", &["lee@x.com"]),
            ("Cc: lee@x.com and kim@x.com", &["lee@x.com", "kim@x.com"]),
            ("lee＠x.com，kim at x.com", &["lee＠x.com", "kim at x.com"]),
            ("lee park@x.com kim@x.com", &["lee park@x.com kim@x.com"]),
        ] {
            assert_eq!(address_list(pasted), entries);
        }
    }
}
