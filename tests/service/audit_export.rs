//! Tampering, as `verifyAuditLog`, `orgs audit verify` and the manual's own verifier report it.

use bson::doc;
use serde_json::{Value, json};

use crate::support::{App, Org, text, verify_as_the_manual_does, verify_offline};

async fn export(org: &Org, format: &str) -> String {
    let (mut file, mut after) = (String::new(), Value::Null);
    for _ in 0..100 {
        let mut page =
            org.read(gql!("exportAuditLog(format: #0, after: $1) { content nextCursor }", format, after)).await;
        file += &text(&page["content"]);
        after = page["nextCursor"].take();
        if after.is_null() {
            return file;
        }
    }
    panic!("the export does not end");
}

/// An organization with five events, and their head.
async fn logged(app: &App) -> (Org, String) {
    let org = app.org("ada").await;
    org.does(gql!(
        "updateOrganization(input: {tagline: $0, metadata: {n: 1.0, hash: \"x\"}}) { id }",
        "北京 \"😀\" \u{2028}\\ ,\"hash\":\""
    ))
    .await;
    for user in ["=cmd|' /C calc'!A0", "bob;+1", "zoë"] {
        org.add(user, "MEMBER").await;
    }
    let head = text(&org.read("verifyAuditLog { headHash }").await["headHash"]);
    (org, head)
}

#[tokio::test]
async fn tampering_is_reported_at_the_right_sequence_by_all_three_verifiers() {
    let app = App::start().await;
    let events = app.database.collection("org_audit_events");
    for (damage, sequence) in ["edit", "garble", "delete", "swap"]
        .into_iter()
        .flat_map(|damage| [1_i64, 3, 5].map(|sequence| (damage, sequence)))
    {
        let (org, head) = logged(&app).await;
        let at = |sequence: i64| doc! { "organizationId": org.stored_id(), "sequence": sequence };
        let set =
            async |sequence: i64, fields| drop(events.update_one(at(sequence), doc! { "$set": fields }).await.unwrap());
        let sequence = if damage == "swap" { sequence.min(4) } else { sequence };
        match damage {
            "edit" => set(sequence, doc! { "actorId": "eve" }).await,
            "garble" => set(sequence, doc! { "eventType": 7 }).await,
            "delete" => drop(events.delete_one(at(sequence)).await.unwrap()),
            _ => {
                for (from, to) in [(sequence, 99), (sequence + 1, sequence), (99, sequence + 1)] {
                    set(from, doc! { "sequence": to }).await;
                }
            }
        }
        let verdict = org.read("verifyAuditLog { intact firstBrokenSequence }").await;
        assert_eq!(verdict, json!({ "intact": false, "firstBrokenSequence": sequence }), "{damage}");
        let file = export(&org, "JSONL").await;
        for head in [None, Some(head.as_str())] {
            assert!(
                verify_offline(&file, head)
                    .await
                    .unwrap_err()
                    .contains(&format!("line {sequence}, where event {sequence} belongs")),
                "{damage} {sequence}"
            );
        }
        assert_eq!(
            verify_as_the_manual_does(&file, &head).await,
            Err(format!("broken at event {sequence}\n")),
            "{damage}"
        );
    }
}

#[tokio::test]
async fn an_event_added_past_the_head_is_reported() {
    let app = App::start().await;
    let (org, _) = logged(&app).await;
    let mut forged = app.database.find("org_audit_events", doc! { "sequence": 5 }).await.remove(0);
    forged.extend(doc! { "_id": bson::oid::ObjectId::new(), "sequence": 6_i64 });
    app.database.collection("org_audit_events").insert_one(forged).await.unwrap();
    assert_eq!(org.read("verifyAuditLog { firstBrokenSequence }").await["firstBrokenSequence"], 6);
}

#[tokio::test]
async fn a_file_gets_the_same_verdict_however_it_was_saved() {
    let app = App::start().await;
    let (org, head) = logged(&app).await;
    let intact = export(&org, "JSONL").await;
    assert_eq!(verify_as_the_manual_does(&intact, &head).await, Ok(()));
    let cut_short = intact.split_inclusive('\n').take(4).collect::<String>();

    for (file, broken) in [(intact.clone(), None), (intact.replace("zoë", "zoe"), Some(5)), (cut_short, Some(5))] {
        let windows = format!("\u{feff}{}", file.replace('\n', "\r\n"));
        for saved in [
            file.trim_end().into(),
            format!("\n{}", file.replace('\n', "\n \n")).into_bytes(),
            windows.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            windows.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            windows.into_bytes(),
        ] {
            match (verify_offline(saved, Some(&head.to_uppercase())).await, broken) {
                (Err(complaint), Some(sequence)) => {
                    assert!(complaint.contains(&format!("event {sequence} belongs")), "{complaint}")
                }
                (verdict, broken) => assert_eq!((verdict, broken), (Ok(()), None)),
            }
        }
    }
    assert!(verify_offline("", None).await.unwrap_err().contains("no events"));
}

#[tokio::test]
async fn pages_join_into_one_file_and_no_cell_of_a_csv_is_a_formula() {
    let app = App::start().await;
    let (org, _) = logged(&app).await;
    for batch in 0..2 {
        org.does(gql!(
            "sendInvitations(emails: $0) { email }",
            (0..500).map(|n| format!("u{batch}.{n}@example.com")).collect::<Vec<_>>()
        ))
        .await;
    }
    let verdict = org.read("verifyAuditLog { events headHash }").await;
    assert_eq!(verdict["events"], 1005);
    assert_eq!(verify_offline(export(&org, "JSONL").await, verdict["headHash"].as_str()).await, Ok(()));

    let file = export(&org, "CSV").await;
    assert!(file.starts_with("\u{feff}sequence,") && file.contains("北京"));
    let rows: Vec<_> = csv::Reader::from_reader(file.as_bytes()).into_records().map(Result::unwrap).collect();
    assert_eq!((rows.len(), &rows[2][4], &rows[3][4]), (1005, "'=cmd|' /C calc'!A0", "bob;'+1"));
    assert!(rows.iter().flatten().all(|cell| !cell.starts_with(['=', '+', '-', '@'])));
}

#[tokio::test]
async fn a_file_that_is_not_the_jsonl_export_is_called_so_and_not_broken() {
    let app = App::start().await;
    let org = app.org("ada").await;
    let csv = text(&org.read("exportAuditLog(format: CSV) { content }").await["content"]);
    let utf_16: Vec<_> = csv.replace(',', "\t").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let response = org.query("exportAuditLog(format: JSONL) { content }").await.body;
    for file in [
        csv.as_bytes(),
        csv.replace(',', ";").as_bytes(),
        csv.split_once('\n').unwrap().1.as_bytes(),
        format!("Audit log\n{csv}").as_bytes(),
        &utf_16,
        response.to_string().as_bytes(),
        b"[\n  {}\n]",
        b"PK\x03\x04\xff",
    ] {
        let complaint = verify_offline(file, None).await.unwrap_err();
        assert!(complaint.contains("only the JSONL export") && !complaint.contains("broken"), "{complaint}");
    }
}
