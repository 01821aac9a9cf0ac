.PHONY: mutation

mutation: $(READY) ## Mutation-test the core (ONLY=rounds.join SAMPLE=200 SEED=1)
	$(BIN)/python -m tools.mutation --jobs $(JOBS) \
		$(if $(ONLY),--only '$(ONLY)') $(if $(SAMPLE),--sample $(SAMPLE)) $(if $(SEED),--seed $(SEED))
