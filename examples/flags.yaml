# The flags of a small project-management SaaS. docs/flags.md explains every field.
# docs/editors.md shows how to have an editor complete and check them.
version: 1

plans:
  free: {}
  pro:
    features: [audit_log]
  enterprise:
    features: [sso, audit_log]
    tenants: [acme]

segments:
  staff:
    description: People who work here
    conditions:
      - {attribute: email, operator: ends_with, value: "@example.com", ignoreCase: true}
  eu:
    description: The member states of the European Union
    conditions:
      - attribute: country
        operator: in
        value: [AT, BE, BG, CY, CZ, DE, DK, EE, ES, FI, FR, GR, HR, HU, IE, IT, LT, LU, LV, MT, NL, PL, PT, RO, SE, SI, SK]

flags:
  feature.oauth_login:
    description: Sign in with Google or GitHub
    owner: identity
    default: true
    clientVisible: true

  feature.dark_mode:
    description: The dark theme; users can turn it off in their preferences
    owner: web
    default: true
    userOptIn: true
    clientVisible: true

  feature.export_excel:
    description: Export any table as a spreadsheet
    owner: reporting
    default: true
    clientVisible: true

  feature.new_dashboard:
    description: The redesigned dashboard, for staff first and then in stages
    owner: web
    category: beta
    clientVisible: true
    rules:
      - id: staff-first
        conditions: [{operator: in_segment, value: staff}]
    rollout:
      percentage: 10
      excludeTenants: [initech]
      schedule:
        - {at: 2027-02-01, percentage: 50, name: half}
        - {at: 2027-03-01, percentage: 100, name: ga}
    autoRollback: {errorRate: 5, minSamples: 100, window: 5m}

  feature.dashboard_widgets:
    description: Custom widgets, which exist only on the new dashboard
    owner: web
    category: beta
    default: true
    minVersion: 2.3.0
    requires: [{flag: feature.new_dashboard}]
    clientVisible: true

  feature.checkout_flow:
    description: Which checkout converts best
    owner: growth
    category: experimental
    clientVisible: true
    default: control
    variants:
      - {name: control, weight: 50}
      - {name: variant_a, weight: 25}
      - {name: variant_b, weight: 25}

  sso:
    description: SAML single sign-on, for the plans that include it
    owner: identity
    category: enterprise
    default: true
    entitlement: true
    requiresApproval: true

  audit_log:
    description: The customer-facing audit log
    owner: identity
    category: enterprise
    default: true
    entitlement: true

  advanced_reports:
    description: Reports for enterprise customers, and for others on trial
    owner: reporting
    category: enterprise
    overrides:
      - {level: plan, id: enterprise, value: true}
      - {level: tenant, id: globex, value: true, expiresAt: 2027-01-03, reason: 14-day trial from 2026-12-20}

  eu_data_residency:
    description: Keep a workspace's data in the EU
    owner: platform
    category: compliance
    sensitive: true
    rules:
      - id: eu-only
        conditions: [{operator: in_segment, value: eu}]

  upload_limits:
    description: How much a workspace may upload
    owner: platform
    variants:
      - {name: standard, value: {maxMegabytes: 25, parallel: 2}}
      - {name: large, value: {maxMegabytes: 500, parallel: 8}}
    rules:
      - id: big-teams
        conditions: [{attribute: seats, operator: at_least, value: 100}]
        value: large

  legacy_pdf_renderer:
    description: The old PDF renderer, switched off because it leaks memory
    owner: reporting
    category: kill_switch
    default: true
    killSwitch: true
