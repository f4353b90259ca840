//! `orgs catalog --check` and `--forget`, and start-up with a file that has mistakes.

use futures_util::future::join_all;
use serde_json::json;

use super::{File, assign, give_role, give_team, lists, salon};
use crate::support::{App, Database, Org, Receiver, orgs_command};

/// A salon in which a member, a custom role, a team and a webhook hold the salon's names.
async fn full_salon(app: &App, receiver: &Receiver) -> Org {
    let org = salon(app).await;
    give_role(&org, "sam", "MANAGE_APPOINTMENTS, VIEW_ORDERS").await;
    give_team(&org, "sam", "MANAGE_APPOINTMENTS").await;
    org.subscribe(receiver, "APPOINTMENT_BOOKED").await;
    org
}

#[tokio::test]
async fn a_mistake_stops_every_command_that_reads_the_file_with_its_line_and_cause() {
    let file = File::with("[permissions.BOOK]\n[verticals.spa.roles.HOST]\npermissions = ['BOKO']\n[events.UNKNOWN]");
    let (path, database) = (file.path(), Database::empty().await);
    let expected = format!(
        "{path}:3: The permission \"BOKO\" is not defined in this file. The nearest name is BOOK.\n{path}:4: UNKNOWN is reserved"
    );
    let folder = tempfile::tempdir().unwrap();
    for command in [
        vec!["catalog", "--check", path],
        vec!["serve", "--listen", "127.0.0.1:0", "--catalog", path],
        vec!["dev", "--listen", "127.0.0.1:0", "--data-dir", folder.path().to_str().unwrap(), "--catalog", path],
        vec!["schema", "--catalog", path],
        vec!["catalog", "--forget", "HOST", "--catalog", path],
    ] {
        let (code, printed) = database.run(&command).await;
        assert!(code == 1 && printed.contains(&expected), "{command:?}: {printed}");
    }
    let (code, printed) = database.run(&["schema", "--catalog", "no-such.toml"]).await;
    assert!(code == 1 && printed.contains("ORGS_CATALOG cannot be used: cannot read no-such.toml"), "{printed}");
}

#[tokio::test]
async fn check_counts_what_holds_each_name_that_the_file_lacks() {
    let (with, without) = (File::salon(), File::with(orgs_core::catalog::BUILT_IN));
    let (app, receiver) = (with.app().await, Receiver::start().await);
    let _salons = (full_salon(&app, &receiver).await, full_salon(&app, &receiver).await, salon(&app).await);

    let offline = orgs_command(&["catalog", "--check", with.path()]).output().await.unwrap();
    let valid = format!("{} is valid: 17 permission(s), 9 vertical role(s), 14 event(s).\n", with.path());
    assert_eq!((offline.status.code(), str::from_utf8(&offline.stdout).unwrap()), (Some(0), &*valid));
    let all_known =
        format!("{valid}It has every name that a member, a custom role, a team, an API key or a webhook holds.\n");
    assert_eq!(app.database.run(&["catalog", "--check", with.path()]).await, (0, all_known));

    let (code, printed) = app.database.run(&["catalog", "--check", without.path()]).await;
    let counts: Vec<_> = printed.lines().filter_map(|line| line.strip_prefix("It lacks the ")).collect();
    let expected = [
        "permission MANAGE_APPOINTMENTS, which is held by 2 custom role(s) and 2 team(s) in 2 organization(s).",
        "vertical role STYLIST, which is held by 3 member(s) in 3 organization(s).",
        "event APPOINTMENT_BOOKED, which is held by 2 webhook(s) in 2 organization(s).",
    ];
    assert_eq!((code, counts), (0, expected.into()));
    let renamed =
        File::with(&std::fs::read_to_string(with.path()).unwrap().replace("verticals.salon", "verticals.hair"));
    let (_, printed) = app.database.run(&["catalog", "--check", renamed.path()]).await;
    let misplaced =
        "STYLIST is held by 3 member(s) in 3 organization(s) of another category, where it gives nothing.\n";
    assert!(printed.ends_with(misplaced), "{printed}");
    let (code, printed) = app.database.named("misspelt").run(&["catalog", "--check", without.path()]).await;
    assert!(code == 1 && printed.contains("no instance has ever opened"), "{printed}");
}

#[tokio::test]
async fn a_forgotten_name_gives_nothing_when_it_comes_back_and_the_log_says_who_lost_it() {
    let file = File::salon();
    let (app, receiver) = (file.app().await, Receiver::start().await);
    let (org, suspended) = (full_salon(&app, &receiver).await, full_salon(&app, &receiver).await);
    app.set_status(&suspended, "SUSPENDED").await;
    let forget = async |name| app.database.run(&["catalog", "--forget", name]).await;

    let (code, printed) = app.database.run(&["catalog", "--forget", "STYLIST", "--catalog", file.path()]).await;
    assert!(code == 1 && printed.contains("still has the vertical role STYLIST"), "{printed}");
    assert_eq!(forget("VIEW_ORDERS").await.0, 1);
    assert_eq!(forget("STILIST").await, (0, "Nothing holds STILIST. Did you mean STYLIST?\n".into()));
    assert!(org.allows("sam", "MANAGE_APPOINTMENTS").await);

    assert_eq!(forget("STYLIST").await, (0, "Took the vertical role STYLIST from 2 holder(s).\n".into()));
    assert_eq!(
        forget("MANAGE_APPOINTMENTS").await,
        (0, "Took the permission MANAGE_APPOINTMENTS from 4 holder(s).\n".into())
    );
    assert_eq!(forget("APPOINTMENT_BOOKED").await, (0, "Took the event APPOINTMENT_BOOKED from 2 holder(s).\n".into()));
    assert_eq!(forget("STYLIST").await, (0, "Nothing holds STYLIST.\n".into()));
    for org in [&org, &suspended] {
        assert_eq!(lists(org).await, json!([["VIEW_ORDERS"], [], []]));
        let verdict = org.authorize("sam", None, Some(&org.id)).await;
        assert!(verdict["verticalRole"].is_null() && !verdict.to_string().contains("MANAGE_APPOINTMENTS"));
        let by_system = |kind| json!({ "eventType": kind, "actorId": "system" });
        let expected =
            ["WEBHOOK_UPDATED", "TEAM_UPDATED", "CUSTOM_ROLE_UPDATED", "VERTICAL_ROLE_CHANGED"].map(by_system);
        assert_eq!(org.read("organizationAuditEvents(limit: 4) { eventType actorId }").await, json!(expected));
    }
    app.database.assert_in_order().await;
}

#[tokio::test]
async fn forgetting_reaches_more_holders_than_one_change_takes_while_the_organization_changes() {
    let app = File::salon().app().await;
    let org = salon(&app).await;
    let hire = async |user: String| {
        org.add(&user, "MEMBER").await;
        assert_eq!(assign(&org, &user, "STYLIST").await, "OK");
    };
    for first in (0..120).step_by(10) {
        join_all((first..first + 10).map(|n| hire(format!("stylist-{n}")))).await;
    }
    let promotions = async {
        for n in 0..30 {
            org.set_role(&format!("stylist-{n}"), "ADMIN").await;
        }
    };
    let (outcome, ()) = tokio::join!(app.database.run(&["catalog", "--forget", "STYLIST"]), promotions);

    assert_eq!(outcome, (0, "Took the vertical role STYLIST from 121 holder(s).\n".into()));
    assert_eq!(org.tries(r#"updateOrganization(input: {category: "spa"}) { id }"#).await, "OK");
    app.database.assert_in_order().await;
}

#[tokio::test]
async fn a_key_holds_a_permission_of_the_file_until_that_is_forgotten() {
    let (with, without) = (File::salon(), File::with(orgs_core::catalog::BUILT_IN));
    let app = with.app().await;
    let org = salon(&app).await;
    let key = org.create_key("permissions: [MANAGE_APPOINTMENTS, VIEW_ORDERS]").await;
    assert!(org.allows(&key.id, "MANAGE_APPOINTMENTS").await);

    let (_, printed) = app.database.run(&["catalog", "--check", without.path()]).await;
    assert!(printed.contains("MANAGE_APPOINTMENTS, which is held by 1 API key(s)"), "{printed}");
    let (code, printed) =
        app.database.run(&["catalog", "--forget", "MANAGE_APPOINTMENTS", "--catalog", without.path()]).await;
    assert_eq!((code, org.key_field(&key, "permissions").await), (0, json!(["VIEW_ORDERS"])), "{printed}");
}
