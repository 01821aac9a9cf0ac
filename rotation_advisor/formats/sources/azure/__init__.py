"""Microsoft's cloud: Entra ID, the Microsoft 365 audit and Key Vault."""
