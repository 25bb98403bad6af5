apiVersion: v3.1.0
kind: DataContract
id: "52b27072-92b9-4ecf-b112-1d27fc63f5b7"
name: 'order-2: acme to buyer-2'
version: "1.0.0"
status: active
contractCreatedTs: "2026-12-20T06:24:30.287289+00:00"
description:
  purpose: The terms on which order-2.csv was sold.
  usage: Check the file against this contract with `nyop-sql verify`.
price:
  priceAmount: 250.5
  priceCurrency: USD
  priceUnit: order
schema:
- name: product
  logicalType: object
  physicalName: order-2.csv
  dataGranularityDescription: Each row is packed as JSON into the column `document`.
  properties:
  - name: id
    physicalType: BIGINT
    logicalType: integer
    primaryKey: true
    primaryKeyPosition: 1
    tags:
    - protected
    quality:
    - type: library
      metric: nullValues
      mustBe: 0
  - name: a
    physicalType: BIGINT
    logicalType: integer
    quality:
    - type: library
      metric: nullValues
      mustBe: 4
  - name: b
    physicalType: VARCHAR
    logicalType: string
    quality:
    - type: library
      metric: nullValues
      mustBe: 4
  - name: version_time
    physicalType: TIMESTAMP WITH TIME ZONE
    logicalType: timestamp
    tags:
    - protected
    quality:
    - type: library
      metric: nullValues
      mustBe: 0
  quality:
  - type: library
    metric: rowCount
    mustBe: 4
  - type: text
    name: timeliness
    dimension: timeliness
    description: data at least 1 d 16 h old
  - type: text
    name: completeness
    dimension: completeness
    description: "0 of 8 values, the rest NULL"
  - type: text
    name: conciseness
    description: one JSON document per row
slaProperties:
- property: support
  value: E-mail
customProperties:
- property: nyop
  value:
    format: 1
    order: order-2
    kind: buy
    parent: null
    buyer: buyer-2
    provider: acme
    currency: USD
    bid: "250.50"
    charged: "250.50"
    now: "2024-01-04T00:00:00+00:00"
    newest: "2024-01-01T00:00:00+00:00"
    scope: id < 5
    file: order-2.csv
    sha256: "15d85b18c3f4c1ff7180d1470b55e8302d8fa6b0aad5b8974128cd2d35579666"
    formulas_escaped: false
    shape: documents
    history: false
    time_columns:
    - version_time
    timezone: UTC
    terms:
      timeliness:
        level: 4
        top_level: 10
        target: 0.16
        meaning: data at least 1 d 16 h old
        delay_seconds: 145152.0
        cutoff: "2024-01-02T07:40:48+00:00"
      completeness:
        level: 3
        top_level: 10
        target: 0.09
        meaning: "0 of 8 values, the rest NULL"
        kept: 0
        of: 8
      conciseness:
        level: 6
        top_level: 9
        target: 0.4444444444444444
        meaning: one JSON document per row
        tier: 2
      support:
        level: 4.5
        top_level: 9
        target: 0.25
        meaning: E-mail
        tier: 1
