"""What the formats of genetics share: dosages, the names of variants, and PLINK's ids."""
