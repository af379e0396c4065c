"""Pictures of fields. Every picture that the project makes takes its colours and its orientation from here."""
