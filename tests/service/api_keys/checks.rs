//! What other services are told about a key.

use serde_json::json;

use crate::support::{
    App,
    authzen::{check, malet, within},
    pluck,
};

#[tokio::test]
async fn every_kind_of_check_and_search_agrees_about_keys() {
    let app = App::start().await;
    let (org, other) = (app.org("ada").await, app.org("ada").await);
    for (owner, id) in [(&org, "m1"), (&org, "m2"), (&org, "m3"), (&other, "theirs")] {
        owner.own_malet(id).await;
    }
    for user in ["a", "apikey_z", "zoe"] {
        org.add(user, "ADMIN").await;
    }
    let whole = org.create_key("permissions: [VIEW_ORDERS]").await.id;
    let limited = org.create_key(r#"permissions: [VIEW_ORDERS], maletIds: ["m3", "m1"]"#).await.id;
    let (bare, revoked) =
        (org.create_key("permissions: []").await.id, org.create_key("permissions: [VIEW_ORDERS]").await.id);
    org.does(gql!("revokeApiKey(keyId: $0) { id }", revoked)).await;
    let foreign = other.create_key("permissions: [VIEW_ORDERS]").await.id;

    let places = [None, Some("m1"), Some("m2"), Some("m3")];
    let resource = |place: Option<&str>| place.map_or(org.resource(), |id| within(&malet(id), &org.id));
    let (all, some, none) = ([true; 4], [false, true, false, true], [false; 4]);
    for (key, holds, belongs) in
        [(&whole, all, all), (&limited, some, some), (&bare, none, all), (&revoked, none, none), (&foreign, none, none)]
    {
        let checks = places.map(|place| check(key, "VIEW_ORDERS", &resource(place)));
        let with_person = [&checks[..], &[check("ada", "VIEW_ORDERS", &org.resource())]].concat();
        assert_eq!(org.decides_each(&with_person).await, [&holds[..], &[true]].concat());
        for (n, place) in places.into_iter().enumerate() {
            let (verdict, plain) =
                (org.authorize(key, Some("VIEW_ORDERS"), place).await, org.authorize(key, None, place).await);
            let why = org
                .read(gql!("explainAccess(userId: $0, permission: VIEW_ORDERS, maletId: $1) { allowed }", key, place))
                .await;
            let held = Vec::from_iter(holds[n].then_some("VIEW_ORDERS"));
            assert_eq!(
                verdict,
                json!({ "allowed": holds[n], "role": null, "verticalRole": null, "permissions": held })
            );
            assert_eq!(
                (&why["allowed"], &plain["allowed"]),
                (&json!(holds[n]), &json!(belongs[n])),
                "{key} at {place:?}"
            );
            assert_eq!(org.search("action", &checks[n], 1).await, held);
        }
        let malets: Vec<_> =
            places.into_iter().zip(holds).filter_map(|(place, holds)| place.filter(|_| holds)).collect();
        assert_eq!(org.search("resource", &checks[1], 1).await, malets);
        assert_eq!(org.search("resource", &checks[0], 1).await.contains(&org.id), holds[0]);
        assert_eq!(org.authorize(key, None, Some("theirs")).await["allowed"], false);
    }
    for limit in [1, 2, 3, 100] {
        let holders = async |place| org.search("subject", &check("", "VIEW_ORDERS", &resource(place)), limit).await;
        assert_eq!(holders(Some("m1")).await, ["a", "ada", &whole, &limited, "apikey_z", "zoe"]);
        assert_eq!(holders(None).await, ["a", "ada", &whole, "apikey_z", "zoe"]);
    }
    app.set_status(&org, "SUSPENDED").await;
    for key in [&whole, &limited] {
        assert_eq!(org.search("resource", &check(key, "VIEW_ORDERS", &malet("m1")), 10).await, [""; 0]);
    }
}

#[tokio::test]
async fn a_key_for_some_malets_reads_only_those_and_loses_each_for_good_when_it_leaves() {
    let app = App::start().await;
    let org = app.org("ada").await;
    for id in ["m1", "m2", "m3"] {
        org.own_malet(id).await;
    }
    org.does("updateOrganization(input: {visibility: PRIVATE}) { id }").await;
    let key = org.create_key(r#"permissions: [VIEW_ORDERS], maletIds: ["m1", "m2"]"#).await;

    let own = key.read("organization { ownedMalets { totalCount nodes { id } } }").await["ownedMalets"].take();
    assert_eq!((&own["totalCount"], pluck(&own["nodes"], "id")), (&json!(2), json!(["m1", "m2"])));
    let entities = r#"_entities(representations: [{__typename: "Malet", id: "m1"}, {__typename: "Malet", id: "m3"}]) {
        ... on Malet { organization { id } ownership { ownerId } } }"#;
    let seen = json!([{ "organization": { "id": org.id }, "ownership": { "ownerId": org.id } }, { "organization": null, "ownership": null }]);
    assert_eq!(key.read(entities).await, seen);

    org.does(r#"transferMaletToUser(maletId: "m1") { id }"#).await;
    assert_eq!(
        org.service().request(reqwest::Method::DELETE, "/internal/malets/m2").send().await.unwrap().status(),
        204
    );
    org.does(gql!(r#"transferMaletToOrganization(maletId: "m1", targetOrgId: $0) { id }"#, org.id)).await;
    org.own_malet("m2").await;
    assert_eq!(org.key_field(&key, "maletIds").await, json!([]));
    for place in [None, Some("m1"), Some("m2"), Some("m3")] {
        assert_eq!(org.authorize(&key.id, None, place).await["allowed"], false);
    }
    assert_eq!(key.read("organization { ownedMalets { totalCount } }").await["ownedMalets"]["totalCount"], 0);
}
