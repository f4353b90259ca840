use super::AuditEventType;

/// What some changes did, or would do, counted from their audit events.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Effects {
    pub events: usize,
    pub revoked_invitations: usize,
    pub revoked_links: usize,
    pub paused_api_keys: usize,
    pub ended_directory_tokens: usize,
}

impl Effects {
    pub fn count(&mut self, event: AuditEventType) {
        self.events += 1;
        match event {
            AuditEventType::InvitationRevoked => self.revoked_invitations += 1,
            AuditEventType::InviteLinkRevoked => self.revoked_links += 1,
            AuditEventType::ApiKeyPaused => self.paused_api_keys += 1,
            AuditEventType::DirectoryTokenEnded => self.ended_directory_tokens += 1,
            _ => {}
        }
    }
}

impl std::ops::Add for Effects {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            events: self.events + other.events,
            revoked_invitations: self.revoked_invitations + other.revoked_invitations,
            revoked_links: self.revoked_links + other.revoked_links,
            paused_api_keys: self.paused_api_keys + other.paused_api_keys,
            ended_directory_tokens: self.ended_directory_tokens + other.ended_directory_tokens,
        }
    }
}
