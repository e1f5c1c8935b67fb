MODULES := . bench e2e realworld examples/service examples/oauth examples/recipes
LINT_VERSION := v2.15.0
LINT := $(CURDIR)/.tools/golangci-lint-$(LINT_VERSION)/golangci-lint
VERSION ?= $(shell git describe --tags --always --dirty 2>/dev/null || echo devel)
DIST ?= dist
PLATFORMS := linux/amd64 linux/arm64 darwin/amd64 darwin/arm64 windows/amd64

each = @set -e; for module in $(MODULES); do echo "== $$module: $(1)"; (cd $$module && $(1)); done

.PHONY: test test-all test-386 lint soak fuzz chaos bench bench-budget bench-redis dist screenshots packages

# The library and the command, and then those with a real browser and real Redis servers. The second
# lot mostly wait, so many run at once. Vet is left to "make lint".
test: packages
	go test -vet=off ./...
	cd e2e && go test -vet=off -parallel 6 .

# Every test of every module under the race detector, and then the library's at their full size.
test-all: packages
	@scripts/packages gcc=build-essential git=git prometheus=prometheus
	$(call each,go test -vet=off -tags all -race -timeout 40m ./...)
	go test -vet=off -tags all ./...

# The library on 32 bits. It goes through QEMU, since not every kernel runs such
# programs. QEMU 7 can crash Go's runtime when a signal arrives, hence no preemption
# and no packages that start processes.
test-386:
	@scripts/packages qemu-i386=qemu-user
	GOARCH=386 CGO_ENABLED=0 go test -exec "env GODEBUG=asyncpreemptoff=1 qemu-i386" -timeout 30m \
		$$(go list ./... | grep -v -e /cmd/ -e /internal/project)

packages:
	@scripts/packages chromium=chromium redis-server=redis-server

lint: $(LINT)
	@unformatted=$$(gofmt -l .); test -z "$$unformatted" || { echo "not gofmt-clean: $$unformatted"; exit 1; }
	$(call each,go mod tidy -diff)
	$(call each,go vet -tags "soak all" ./...)
	GOARCH=386 go vet ./...
	$(call each,$(LINT) run ./...)

$(LINT):
	GOBIN=$(dir $(LINT)) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

# Ten million calls within a budget, checking that the heap stays flat.
soak:
	go test -tags soak -run TestSoak -count 1 -v ./reflectmemo

fuzz:
	go test -run '^$$' -fuzz FuzzKeys -fuzztime 30s ./keys
	go test -run '^$$' -fuzz FuzzLoad -fuzztime 30s ./reflectmemo

# Four processes under Sentinel, with random failovers, pauses and killed connections.
SEED ?= 1
chaos: packages
	cd e2e && go test -tags all -count 1 -v -run PastTheBound . -chaos-seed $(SEED) -chaos-rounds 5

# What a budget saves: on the traces with made-up costs, and on the demo's work with real ones.
bench-budget:
	go test -count 1 -v -run 'TestABudget.*(Traces|Loop)' ./table
	go test -run '^$$' -bench RealCosts -benchtime 1x -count 3 ./cmd/memoinspect/internal/demo

bench-redis: packages
	cd e2e && go test -run '^$$' -bench . -benchtime 3s -count 3 .

# Whole rounds, so that a slow spell on the machine falls on every case alike.
bench:
	@mkdir -p .tools
	@cd bench && go test -c -o ../.tools/bench.test .
	@set -e; for round in 1 2 3 4 5 6 7; do \
		echo "round $$round of 7" >&2; .tools/bench.test -test.bench . -test.skip "Heap|Pause" -test.benchtime 400ms -test.benchmem; \
	done > .tools/bench.txt
	@.tools/bench.test -test.bench Heap -test.benchtime 1x >> .tools/bench.txt
	@.tools/bench.test -test.bench Pause -test.benchtime 1x -test.count 3 >> .tools/bench.txt
	@cd bench && go tool benchstat -format csv ../.tools/bench.txt 2>/dev/null | go run ./report

dist:
	@set -e; for platform in $(PLATFORMS); do \
		os=$${platform%/*}; arch=$${platform#*/}; out=$(DIST)/memoinspect-$$os-$$arch; \
		if [ $$os = windows ]; then out=$$out.exe; fi; echo $$out; \
		CGO_ENABLED=0 GOOS=$$os GOARCH=$$arch go build -trimpath -ldflags "-s -w -X main.version=$(VERSION)" -o $$out ./cmd/memoinspect; \
	done

# Retakes the pictures in docs/. Those of every view, in both themes, stay in .tools/screenshots.
screenshots: packages
	@mkdir -p .tools/screenshots
	cd e2e && MEMO_SCREENSHOTS=$(CURDIR)/.tools/screenshots go test -count 1 -run 'TestIncidents|TestTheDemo' .
	cp .tools/screenshots/overview-light.png docs/overview.png
	cp .tools/screenshots/argument-dark.png docs/function.png
	cp .tools/screenshots/entry-light.png docs/entry.png
