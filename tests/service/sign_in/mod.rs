mod browser;
mod console;
mod settings;
mod tokens;
mod vendors;
mod verify;
