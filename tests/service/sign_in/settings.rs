use crate::support::{App, Database};

#[tokio::test]
async fn settings_that_are_unsafe_or_incomplete_stop_start_up_and_are_named() {
    let database = Database::empty().await;
    let issuer = "--oidc-issuer https://127.0.0.1:1 --oidc-audience api";
    let mail = "--mail-from a@example.com --public-url https://example.com --smtp-url";
    for (flags, named) in [
        ("--oidc-issuer https://127.0.0.1:1".into(), "ORGS_OIDC_AUDIENCE"),
        ("--oidc-issuer http://id.example.com --oidc-audience api".into(), "ORGS_OIDC_ISSUER"),
        ("--oidc-issuer id.example.com --oidc-audience api".into(), "ORGS_OIDC_ISSUER"),
        ("--oidc-audience api".into(), "ORGS_OIDC_ISSUER"),
        (format!("{issuer} --oidc-email-claim upn"), "ORGS_OIDC_EMAIL_VERIFIED_CLAIM"),
        (format!("{issuer} --oidc-staff staff"), "ORGS_OIDC_STAFF"),
        (format!("{issuer} --oidc-staff groups="), "ORGS_OIDC_STAFF"),
        (format!("{issuer} --oidc-client-secret hush"), "ORGS_OIDC_CLIENT_ID"),
        (format!("{issuer} --oidc-client-id console"), "ORGS_PUBLIC_URL"),
        (format!("{issuer} --oidc-client-id console --public-url https://example.com/app"), "ORGS_PUBLIC_URL"),
        (format!("{issuer} --oidc-client-id console --public-url example.com"), "ORGS_PUBLIC_URL"),
        ("--smtp-url smtp://127.0.0.1:1 --public-url https://example.com".into(), "ORGS_MAIL_FROM"),
        ("--smtp-url smtp://127.0.0.1:1 --public-url https://example.com --mail-from Shop".into(), "ORGS_MAIL_FROM"),
        ("--smtp-url smtp://127.0.0.1:1 --mail-from a@example.com".into(), "ORGS_PUBLIC_URL"),
        (format!("{mail} imap://user:hush@127.0.0.1:1"), "ORGS_SMTP_URL"),
    ] {
        let refusal = App::on(database.clone(), &flags.split(' ').collect::<Vec<_>>()).await.err();
        let complaint = refusal.map(|error| format!("{error:#}")).unwrap_or_default();
        assert!(complaint.contains(named) && !complaint.contains("hush"), "{flags}: {complaint}");
    }
}

#[tokio::test]
async fn blank_settings_count_as_not_set() {
    let blank = ["--oidc-issuer", "--oidc-audience", "--oidc-client-id", "--public-url", "--smtp-url", "--mail-from"];
    let org = App::with(blank.map(|flag| [flag, " "]).as_flattened()).await.org("ada").await;
    assert!(org.does(r#"sendInvitation(email: "bob@example.com") { mailStatus }"#).await["mailStatus"].is_null());
}
