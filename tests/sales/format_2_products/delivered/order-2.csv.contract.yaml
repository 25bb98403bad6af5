apiVersion: v3.1.0
kind: DataContract
id: "8636e0fe-4b0e-4aee-aa5b-9184ae8b1696"
name: 'order-2: acme to buyer-1'
version: "1.0.0"
status: active
contractCreatedTs: "2026-12-21T05:19:33.333057+00:00"
description:
  purpose: The terms on which order-2.csv was sold.
  usage: Check the file against this contract with `nyop-sql verify`.
price:
  priceAmount: 96.55
  priceCurrency: USD
  priceUnit: order
servers:
- server: delivery
  type: local
  path: "./order-2.csv"
  format: csv
schema:
- name: product
  logicalType: object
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
      mustBe: 15
  - name: b
    physicalType: DOUBLE
    logicalType: number
    quality:
    - type: library
      metric: nullValues
      mustBe: 14
  quality:
  - type: library
    metric: rowCount
    mustBe: 40
  - type: text
    name: accuracy
    dimension: accuracy
    description: at least 37 of 51 values true, the rest drawn at random from their column
  - type: text
    name: completeness
    dimension: completeness
    description: "51 of 80 values, the rest NULL"
slaProperties: []
customProperties:
- property: nyop
  value:
    format: 2
    order: order-2
    kind: refresh
    parent: order-1
    buyer: buyer-1
    provider: acme
    currency: USD
    bid: "700.00"
    charged: "96.55"
    now: "2026-12-21T05:19:32.536765+00:00"
    newest: null
    true_values: 37
    share: 0.4625
    scope: null
    file: order-2.csv
    sha256: "56ac37c6726fcc9746a44fbcb0d9b6c3d83b74ca2e1f0d71b788cd38d7740cad"
    formulas_escaped: false
    shape: columns
    history: false
    time_columns: []
    timezone: UTC
    terms:
      accuracy:
        level: 8
        top_level: 10
        target: 0.64
        meaning: at least 37 of 51 values true, the rest drawn at random from their column
        kept: 51
        of: 80
      completeness:
        level: 8
        top_level: 10
        target: 0.64
        meaning: "51 of 80 values, the rest NULL"
        kept: 51
        of: 80
    changes_only: false
    table:
      rows: 40
      key:
      - id
      columns:
      - name: id
        type: BIGINT
        nulls: 0
        empty_texts: 0
        is_protected: true
      - name: a
        type: BIGINT
        nulls: 15
        empty_texts: 0
        is_protected: false
      - name: b
        type: DOUBLE
        nulls: 14
        empty_texts: 0
        is_protected: false
