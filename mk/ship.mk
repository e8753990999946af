# Installing, packaging, and what is generated for the docs.
INSTALLED := bin/droidisk share/man/man1/droidisk.1 share/bash-completion/completions/droidisk
ZSH_FOLDER ?= share/zsh/site-functions
DIST := droidisk-$(VERSION)
# The pictures need Pillow, which the system's Python gets from its packages.
SYSTEM_PYTHON ?= /usr/bin/python3

.PHONY: install uninstall dist deb docs screenshots

install: $(BUILD)/droidisk ## install under PREFIX (and DESTDIR)
	mkdir -p $(foreach file,$(INSTALLED) $(ZSH_FOLDER)/_droidisk,'$(DESTDIR)$(PREFIX)/$(dir $(file))')
	install -m 755 $(BUILD)/droidisk '$(DESTDIR)$(PREFIX)/bin/droidisk'
	install -m 644 docs/droidisk.1 '$(DESTDIR)$(PREFIX)/share/man/man1/droidisk.1'
	install -m 644 completions/droidisk.bash '$(DESTDIR)$(PREFIX)/share/bash-completion/completions/droidisk'
	install -m 644 completions/droidisk.zsh '$(DESTDIR)$(PREFIX)/$(ZSH_FOLDER)/_droidisk'

uninstall: ## remove what install put there
	rm -f $(foreach file,$(INSTALLED) $(ZSH_FOLDER)/_droidisk,'$(DESTDIR)$(PREFIX)/$(file)')

dist: ## build/droidisk-VERSION.tar.gz, the source
	@mkdir -p $(BUILD)
	tar -czf $(BUILD)/$(DIST).tar.gz --transform 's,^,$(DIST)/,' --owner=0 --group=0 --sort=name --exclude=__pycache__ \
		$(wildcard Makefile README.md LICENSE .ci .clang-format .clang-tidy bench completions docs mk screenshots \
		scripts src tests themes)

deb: $(BUILD)/droidisk ## build/droidisk_VERSION_ARCH.deb
	@scripts/packages.sh install deb
	rm -rf $(BUILD)/deb
	$(MAKE) install DESTDIR=$(abspath $(BUILD))/deb/root PREFIX=/usr ZSH_FOLDER=share/zsh/vendor-completions
	scripts/make-deb.sh $(BUILD) $(VERSION)

docs: $(BUILD)/droidisk ## bring the generated tables and the man page up to date
	$(PYTHON) scripts/generate_docs.py $(BUILD)/droidisk

screenshots: $(BUILD)/droidisk ## make the pictures in screenshots/ again
	@scripts/packages.sh install screenshots
	$(SYSTEM_PYTHON) scripts/screenshots.py $(BUILD)/droidisk screenshots
