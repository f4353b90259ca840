//! The two ways to verify an export without the service.

use super::orgs_command;

/// `Ok`, or what `orgs audit verify` says on failing.
pub async fn verify_offline(file: impl AsRef<[u8]>, head: Option<&str>) -> Result<(), String> {
    let saved = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&saved, file).unwrap();
    let output = orgs_command(&["audit", "verify"])
        .arg(saved.path())
        .args(head.iter().flat_map(|head| ["--head", head]))
        .output()
        .await
        .unwrap();
    assert!(matches!(output.status.code(), Some(0 | 1)), "{output:?}");
    output.status.success().then_some(()).ok_or_else(|| String::from_utf8_lossy(&output.stderr).into_owned())
}

/// The same from the Python in `docs/audit.md`.
pub async fn verify_as_the_manual_does(file: &str, head: &str) -> Result<(), String> {
    let script =
        include_str!("../../../docs/audit.md").split_once("```python\n").unwrap().1.split_once("```").unwrap().0;
    let saved = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&saved, file).unwrap();
    let output = tokio::process::Command::new("python3")
        .args(["-c", script])
        .arg(saved.path())
        .arg(head)
        .output()
        .await
        .unwrap();
    output.status.success().then_some(()).ok_or_else(|| String::from_utf8_lossy(&output.stderr).into_owned())
}
