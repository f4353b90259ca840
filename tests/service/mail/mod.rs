mod invitations;
mod notices;
