apiVersion: v3.1.0
kind: DataContract
id: "9ed44f8b-9ac5-4329-8e10-022c17a631f5"
name: 'order-3: acme to buyer-1'
version: "1.0.0"
status: active
contractCreatedTs: "2026-12-20T06:24:30.416667+00:00"
description:
  purpose: The terms on which order-3.csv was sold.
  usage: Check the file against this contract with `nyop-sql verify`.
price:
  priceAmount: 150.0
  priceCurrency: USD
  priceUnit: order
schema:
- name: product
  logicalType: object
  physicalName: order-3.csv
  dataGranularityDescription: One row for each row of the product.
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
      mustBe: 0
  - name: b
    physicalType: VARCHAR
    logicalType: string
    quality:
    - type: library
      metric: nullValues
      mustBe: 0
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
    mustBe: 8
  - type: text
    name: timeliness
    dimension: timeliness
    description: data at least 1 d 19 h old
  - type: text
    name: completeness
    dimension: completeness
    description: all 16 values
  - type: text
    name: conciseness
    description: typed columns
slaProperties:
- property: support
  value: E-mail
customProperties:
- property: nyop
  value:
    format: 1
    order: order-3
    kind: upgrade
    parent: order-1
    buyer: buyer-1
    provider: acme
    currency: USD
    bid: "600.00"
    charged: "150.00"
    now: "2024-01-04T00:00:00+00:00"
    newest: "2024-01-01T00:00:00+00:00"
    scope: null
    file: order-3.csv
    sha256: "68f6d7c99ae2f37d548171780db579ed81ea799aac447aa933e373fbee64b02a"
    formulas_escaped: false
    shape: columns
    history: false
    time_columns:
    - version_time
    timezone: UTC
    terms:
      timeliness:
        level: 3
        top_level: 10
        target: 0.09
        meaning: data at least 1 d 19 h old
        delay_seconds: 157248.0
        cutoff: "2024-01-02T04:19:12+00:00"
      completeness:
        level: 10
        top_level: 10
        target: 1.0
        meaning: all 16 values
        kept: 16
        of: 16
      conciseness:
        level: 9
        top_level: 9
        target: 1.0
        meaning: typed columns
        tier: 3
      support:
        level: 4.5
        top_level: 9
        target: 0.25
        meaning: E-mail
        tier: 1
